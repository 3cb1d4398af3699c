import gzip
import re

import numpy as np
import pytest

from sf_gtomo.records.formats import text_bytes
from tests.records.reading import DEGREES, NOISE, RADIANS, P, X, check, read, text, write

CLEAN = text([DEGREES, X], "Phase (°),x")
BARE = text([DEGREES, X])
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def with_line(content, index, line):
    lines = content.split("\n")
    return "\n".join([*lines[:index], line, *lines[index:]])


SPELLINGS = {
    "clean": CLEAN,
    "no header": BARE,
    "swapped, no header": text([X, DEGREES]),
    "swapped": text([X, DEGREES], "X,PHASE"),
    "tabs": BARE.replace(",", "\t"),
    "runs of blanks": text([DEGREES, X], delimiter=" ", style="{:14.6f}"),
    "blanks and tabs": BARE.replace(",", " \t ").replace("\n", " \r\n"),
    "blanks with units": CLEAN.replace(",", "  "),
    "blanks with decimal commas": GERMAN.replace(";", " "),
    "padded cells": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "semicolons": GERMAN,
    "semicolons, no header": GERMAN.partition("\n")[2],
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "byte-order mark": BARE.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows code page": GERMAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "csv module on windows": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "empty rows": "\n" + with_line(with_line(CLEAN, 9, ","), 1, "") + "\n , \n",
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "metadata": "# date: 2024-03-01\n# shots: 240, gain: 3\n" + CLEAN,
    "long metadata": "".join(f"Setting {k},{k}\n" for k in range(60)) + CLEAN,
    "title": "Run 7, squeezed vacuum\n\n" + BARE,
    "padded title": "Phase scan,\n,\n" + CLEAN,
    "excel hint": "sep=;\n" + GERMAN,
    "commented header": "# x phase\n" + text([X, DEGREES], delimiter=" "),
    "units row": "phase,x\ndeg,V\n" + BARE,
    "comment between": with_line(CLEAN, 50, "# relocked"),
    "joined files": with_line(CLEAN, 121, "Phase (°),x"),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "accounting negatives": re.sub(r"-([\d.]+)", r"(\1)", CLEAN),
    "fortran exponents": text([DEGREES, X], style="{:.8e}").replace("e", "D"),
    "pandas index": text([np.arange(240), DEGREES, X], ",theta,x"),
    "pandas default header": "0,1\n" + BARE,
    "r table": "phase x\n" + text([np.arange(1, 241), DEGREES, X], None, " ", "{:.7g}"),
    "time column": text([np.arange(240) * 1e-3, DEGREES, X]),
    "timestamps": "when,phase,x\n" + re.sub(r"(?m)^(?=.)", "2024-03-01 10:00:00,", BARE),
    "a line for each quantity": text(list(np.column_stack([DEGREES, X]))),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("block_bytes", [2**21, 1000])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_table(tmp_path, monkeypatch, spelling, block_bytes):
    monkeypatch.setattr(text_bytes, "BLOCK_BYTES", block_bytes)
    assert check(write(tmp_path, SPELLINGS[spelling]), "homodyne", [X], [RADIANS]).warnings == ()


def test_description_says_how_the_file_was_understood(tmp_path):
    description = read(write(tmp_path, GERMAN), "homodyne")[2].description
    for part in ("semicolons", "decimal commas", "column 2 'x'", "degrees", "240 rows used"):
        assert part in description


@pytest.mark.parametrize("line", ["15,NaN", "15,", ",0.5", "NA,NA", "#N/A,1", "15,-inf", "15"])
@pytest.mark.parametrize("index", [1, 100])
def test_a_row_with_a_missing_value_is_counted(tmp_path, line, index):
    record = check(write(tmp_path, with_line(CLEAN, index, line)), "homodyne", [X], [RADIANS])
    assert len(record.warnings) == 1
    assert re.search("left out (1 row|line 2)", record.warnings[0])


def test_a_short_row_between_blanks_is_not_shifted(tmp_path):
    content = with_line(text([X, P, NOISE[:, 2]], "x p power", " "), 30, "0.5 0.7")
    assert "1 row" in check(write(tmp_path, content), "heterodyne", [X, P]).warnings[0]


@pytest.mark.parametrize("footer", ["End of data", "Total,12.5", "mean,0.1"])
def test_a_footer_is_left_out_and_reported(tmp_path, footer):
    record = check(write(tmp_path, CLEAN + footer), "homodyne", [X], [RADIANS])
    assert "line 242" in record.warnings[0]


def test_a_broken_first_row_is_reported_and_not_taken_for_a_header(tmp_path):
    record = check(write(tmp_path, "x,p\nabout 0.3,0.8\n" + text([X, P])), "heterodyne", [X, P])
    assert "line 2" in record.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_line(CLEAN, 99, "15,0.3V"), "Line 100, column 2 .* '0.3V'"),
        (with_line(CLEAN, 99, "15,0.3,0.4"), "Line 100 .* 3 cells"),
        (with_line(CLEAN, 99, "x,phase"), "Line 100 .* middle"),
        (with_line(GERMAN, 99, "15;0.25"), "Line 100.*`decimal`"),
        (with_line(GERMAN, 99, "15;1.250"), "Line 100.*thousands"),
        (GERMAN.replace(";", ","), "commas both"),
        ("phase,x,t\n" + BARE, "names 3 columns"),
        ("", "no table"),
        ("phase,x\n", "no table"),
        (bytes(range(256)) * 9, "binary"),
        (CLEAN.encode("utf-16")[:-1], "`encoding`"),
        (gzip.compress(CLEAN.encode())[:-30], "damaged"),
        (gzip.compress(b"0,0\n" * 10**7), "limit"),
        (("1.5," * 5000 + "1\n") * 40, "limit"),
    ],
    ids=lambda value: value if len(value) < 40 and isinstance(value, str) else "",
)
def test_a_faulty_file_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(write(tmp_path, content), "homodyne")


def test_a_fault_far_into_a_file_names_its_line(tmp_path, monkeypatch):
    monkeypatch.setattr(text_bytes, "BLOCK_BYTES", 50_000)
    path = write(tmp_path, with_line(text([X, P]) * 50, 9000, "0.1,oops"))
    with pytest.raises(ValueError, match="Line 9001, column 2"):
        read(path, "heterodyne")


@pytest.mark.parametrize(("group", "decimal"), [(",", "."), (".", ",")])
def test_thousands_marks_are_asked_about(tmp_path, group, decimal):
    counts = np.round(NOISE[:, :2] * 3000)
    path = write(tmp_path, text([counts], "I;Q", ";", "{:,.0f}").replace(",", group))
    with pytest.raises(ValueError, match="`decimal`"):
        read(path, "heterodyne")
    check(path, "heterodyne", [counts], decimal=decimal)


def test_one_column_with_decimal_commas_is_not_two_columns(tmp_path):
    check(write(tmp_path, text([X], style="{:.6f}").replace(".", ",")), "calibration", [X])


@pytest.mark.parametrize("offsets", [[128, 128], [0, 128], [0, 0]])
def test_whole_numbers_split_by_commas_are_two_columns(tmp_path, offsets):
    counts = np.round(NOISE[:, :2] * [3, 20] + offsets)
    check(write(tmp_path, text([counts], style="{:.0f}")), "heterodyne", [counts])


@pytest.mark.parametrize("unit", "ji")
def test_complex_numbers_in_text(tmp_path, unit):
    np.savetxt(tmp_path / "z.txt", NOISE[:, :2] + 1j * NOISE[:, 2:])
    check(
        write(tmp_path, (tmp_path / "z.txt").read_text().replace("j", unit)), "heterodyne", [NOISE]
    )


def test_flags_override_what_is_sniffed(tmp_path):
    content = "7:8\n9:10\nkąt:sygnał\n" + text([DEGREES, X], delimiter=":")
    options = {"delimiter": ":", "skip_rows": 2, "encoding": "cp1250", "phase_columns": "KĄT"}
    check(write(tmp_path, content.encode("cp1250")), "homodyne", [X], [RADIANS], **options)
