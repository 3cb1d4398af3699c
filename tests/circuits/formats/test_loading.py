import math

import antlr4
import numpy as np
import pytest
import strawberryfields as sf
from strawberryfields import ops

import sf_gtomo as gt
from sf_gtomo.circuits.formats import budget
from sf_gtomo.circuits.formats.loading import load_program
from tests.circuits.programs import assert_moments, build, stock_moments, unitary

HEADER = "name test\nversion 1.0\n"
BLACKBIRD = """# A source with a bit of everything, café included.
name everything
version 1.0
target gaussian (shots=10)

float r = sqrt(2) / 4 - 0.5**3
int last = 1 + 1
complex array U[2, 2] =
    0.6, 0.8j
    0.8j, 0.6+0j
float array angles =
    0.1, -0.2, 0.3

for int m in 0:3
    Sgate(r, angles[m]) | m
    Dgate(0.1 * m, phi=pi / 3) | m
for float t in [0.2, 0.7]
    BSgate(t, 0.1) | [0, last]

Interferometer(U) | (1, 0)
Fourier | 2
LossChannel(0.9) | 1
"""
XIR = """// café
constants:
    r: 1 / 4;
end;
gate pair(s) [a, b]:
    Sgate(s, -pi / 2) | [a];
    BSgate(theta: 2 * s, phi: -cos(0)) | [a, b];
end;
gate twice:
    pair(r) | [0, 1];
    inv Rgate(0.3) | [1];
end;
Dgate(0.5, 0.1) | [0];
twice | [2, 0];
inv twice | [0..2];
inv Interferometer([[0.6, 0.8j], [0.8j, 0.6]]) | [1, 2];
"""


@pytest.fixture
def load(tmp_path):
    def load(text, name="main.xbb", **others):
        for other, content in others.items():
            (tmp_path / f"{other}{name[-4:]}").write_text(content)
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_program(tmp_path / name)

    return load


def test_blackbird_means_what_it_means_to_the_stock_loader(load):
    program = load(BLACKBIRD)
    assert (program.name, program.target) == ("everything", "gaussian")
    assert program.run_options == {"shots": 10}
    expected = stock_moments(sf.io.loads(BLACKBIRD))
    assert_moments(gt.state_of(program), *expected)
    np.testing.assert_allclose(stock_moments(program)[1], expected[1], atol=1e-12)


def test_xir_gates_constants_and_inverses(load):
    expected = build(
        3,
        (ops.Dgate(0.5, 0.1), 0),
        (ops.Sgate(0.25, -math.pi / 2), 2),
        (ops.BSgate(0.5, -1), (2, 0)),
        (ops.Rgate(-0.3), 0),
        (ops.Rgate(0.3), 1),
        (ops.BSgate(-0.5, -1), (0, 1)),
        (ops.Sgate(-0.25, -math.pi / 2), 0),
        (ops.Interferometer(np.array([[0.6, -0.8j], [-0.8j, 0.6]])), (1, 2)),
    )
    assert_moments(gt.state_of(load(XIR, "main.xir")), *stock_moments(expected))


@pytest.mark.parametrize("language", ["blackbird", "xir"])
def test_files_that_strawberry_fields_writes(language, tmp_path):
    program = build(
        2,
        (ops.Squeezed(0.3, 0.2), 0),
        (ops.Fourier, 0),
        (ops.Interferometer(unitary(2)), (0, 1)),
    )
    with open(tmp_path / "saved", "w") as file:
        sf.save(file, program, ir=language)
    assert_moments(gt.state_of(load_program(tmp_path / "saved")), *stock_moments(program))


@pytest.mark.parametrize(
    ("text", "name"), [(BLACKBIRD, "a.xbb"), (XIR, "a.XIR")], ids=["xbb", "xir"]
)
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace(", ", ",").replace("    ", "  ").rstrip().encode(),
        lambda text: text.replace("\n", "    \n\n\t").replace(" | ", "\xa0|    ").encode(),
    ],
)
def test_encodings_and_spacing_do_not_matter(load, text, name, save):
    assert gt.state_of(load(save(text), name)) == gt.state_of(load(text, name))


def test_a_subroutine_used_twice_acts_on_the_modes_given(load):
    part = "name Pair\nversion 1.0\nSgate({r}) | 0\nBSgate(0.4, 0) | [0, 1]\n"
    plain = 'name Turn\nversion 1.0\ninclude "part.xbb"\nPair(r=0.1) | [1, 0]\n'
    main = HEADER + 'include "plain.xbb"\nTurn | [1, 2]\nTurn | [2, 0]\nPair(r=0.3) | [0, 1]'
    commands = load(main, part=part, plain=plain).circuit
    modes = [[register.ind for register in command.reg] for command in commands]
    assert modes == [[2], [2, 1], [0], [0, 2], [0], [0, 1]]
    assert [command.op.p[0] for command in commands[::2]] == [0.1, 0.1, 0.3]


def test_outcomes_in_a_subroutine_follow_its_modes(load):
    part = "name Copy\nversion 1.0\nMeasureX | 0\nXgate(q0 + {extra}) | 1\n"
    main = HEADER + 'include "part.xbb"\nXgate(1) | 0\nXgate(10) | 1\nMeasureX | 0\n'
    program = load(main + "Copy(extra=2 * q0) | [1, 2]", part=part)
    assert_moments(gt.state_of(program, modes=2), [12, 0], np.diag([1 + 1 + 4, 1]))


def test_xir_uses_gates_from_another_file(load):
    main = "use <xc/x8>;\nuse part;\nshift(3) | [1];"
    program = load(main, "main.xir", part="gate shift(x): Xgate(x) | [0]; end;")
    assert_moments(gt.state_of(program), [0, 3, 0, 0], np.eye(4))


def test_template_parameters_can_be_bound(load):
    program = load(HEADER + "Xgate(2 * {quantity}) | 0")
    with pytest.raises(ValueError, match="'quantity' is unbound"):
        gt.state_of(program)
    program.bind_params({"quantity": 1.5})
    assert_moments(gt.state_of(program), [3, 0], np.eye(2))


def test_gaussian_takes_its_means_as_one_row(load):
    arrays = "float array V =\n    4, 0\n    0, 0.25\nfloat array m =\n    1, 2\n"
    program = load(HEADER + arrays + "Gaussian(V, m) | 0")
    assert_moments(gt.state_of(program), [1, 2], np.diag([4, 0.25]))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("\n# note\nSgate(0.5 | 0", "line 5: Blackbird syntax error"),
        ("Sgate(0.5) | 0;", "line 3: .*unexpected ';'"),
        ("Sgate(0.5)", "line 3: .*end of line"),
        ("Sgat(0.5) | 0", "line 3: .*did you mean Sgate"),
        ("Sgate(r) | 0", "line 3: the name 'r' is not defined"),
        ("Sgate(1, 2, 3) | 0", "line 3: Sgate does not accept"),
        ("Sgate(1 / 0) | 0", "line 3: division by zero"),
        ("Sgate(sqrt(-1)) | 0", "line 3: invalid value"),
        ("Sgate(9**9**9**9) | 0", "line 3: a number is out of range"),
        ("float a = q0 - q0 + 9\nSgate(a**a**a**a) | 0", "line 4: .*out of range"),
        ("Sgate(1e200 * 1e200) | 0", "line 3: a number is out of range"),
        (f"Sgate({'9' * 5000}) | 0", "line 3: a number is out of range"),
        ("for int i in 0:150000\n    Vac | 0\n    Vac | 0", "line 3: .*200,000 operations"),
        ("BSgate() | 0", "line 3: BSgate needs 2 distinct modes"),
        ("BSgate() | [1, 1]", "line 3: BSgate needs distinct modes"),
        ("Vac | -1", "line 3: a mode must be between 0 and 999"),
        ("Vac | 1000000000", "line 3: a mode must be between 0 and 999"),
        ("Vac | 0.5", "line 3: a mode must be a whole number"),
        ("Xgate(q7) | 0", "line 3: mode 7 is deleted or never used"),
        ("Del | 0\nVac | 0", "line 4: mode 0 is deleted"),
        ("int n = 1.5", "line 3: expected a value of type int"),
        ("float array A =\n    1, 2, 3\n    4", "line 3: .*equal length"),
        ("float array A[2, 2] =\n    1, 2", r"line 3: .*shape \(2, 2\)"),
        ("for int i in 0:99999999999999999999999\n    Vac | 0", "line 3: a loop may have"),
        ("float a = {a}\n" + "float a = sin(a) + cos(a)\n" * 60, "more than 200 terms"),
        ("type tdm (temporal_modes=2)\nVac | 0", "line 3: time-domain"),
        ("", "no operations"),
        ("Sgate(" + "(" * 2000 + "1" + ")" * 2000 + ") | 0", "too deeply nested"),
    ],
    ids=lambda value: value[:30],
)
def test_faulty_blackbird_is_refused_with_its_line(load, body, message):
    with pytest.raises(ValueError, match=message):
        load(HEADER + body)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Vacuum | [0];\nSgate(0.5) | [0]\nRgate(1) | [0];", "line 3: .*semicolon"),
        ("Vacuum | [0];\nSgate(0.5) | [0]", "line 2: .*end of file"),
        ("Sgate($) | [0];", r"line 1: .*'\$'"),
        ("ctrl [1] Sgate(0.5) | [0];", "line 1: ctrl"),
        ("inv LossChannel(0.5) | [0];", "line 1: LossChannel has no inverse"),
        ("MeasureFock | [0..99999999999];", "between 0 and 999"),
        ("Vacuum | [a];", "whole number"),
        ("gate g: g | [0]; end;\ng | [0];", "may not use themselves"),
        ("gate g(a) [w]: Rgate(a) | [w]; end;\ng | [0];", r"line 2: .*parameters \(a\)"),
        ("gate g [w]: Vacuum | [v]; end;\ng | [0];", "line 1: the gate has no wire v"),
        ("options: _type_: tdm; end;", "time-domain"),
        ("", "no operations"),
    ],
)
def test_faulty_xir_is_refused_with_its_line(load, text, message):
    with pytest.raises(ValueError, match=message):
        load(text, "main.xir")


@pytest.mark.parametrize("data", [b"", b"Sgate(0.5) | 0", bytes(range(256)), b"\xff\xfe\x00"])
def test_other_files_are_refused(load, data):
    with pytest.raises(ValueError, match=r"main\.xbb"):
        load(data)


@pytest.mark.parametrize("language", ["blackbird", "xir"])
@pytest.mark.parametrize("option", [{"dark_counts": [0.1, 0.2]}, {"select": [1, 0]}])
def test_saved_photon_counters_keep_their_lists(language, option, tmp_path):
    with open(tmp_path / "saved", "w") as file:
        sf.save(file, build(2, (ops.MeasureFock(**option), (0, 1))), ir=language)
    counter = load_program(tmp_path / "saved").circuit[0].op
    assert {name: getattr(counter, name) for name in option} == option


def test_repeated_forms_keep_their_own_numbers_names_and_lines(load, monkeypatch):
    parsed, stream = [], antlr4.InputStream
    monkeypatch.setattr(antlr4, "InputStream", lambda text: parsed.append(text) or stream(text))
    text = HEADER + "float a1j = 3\nfloat a2j = 5\n"
    text += "".join(f"Dgate({k}.5e-1 * a{1 + k % 2}j, -{k}) | {k % 7}\n" for k in range(500))
    commands = load(text).circuit
    assert [command.reg[0].ind for command in commands] == [k % 7 for k in range(500)]
    expected = [[(k + 0.5) / 10 * (3, 5)[k % 2], -k] for k in range(500)]
    np.testing.assert_allclose([command.op.p for command in commands], expected)
    assert len(parsed[0].splitlines()) == 6
    with pytest.raises(ValueError, match="line 505: a mode must be between"):
        load(text + "Dgate(1.5e-1 * a1j, -1) | 1000")


def test_plain_array_rows_mean_what_they_mean_to_the_stock_loader(load):
    rows = "    -0.1-0.2j, 1e-2, -0.3j\n    0, -1, 2E-2+1e-1j\n    pi / 9, -0.25, 0.1j\n"
    text = f"{HEADER}\ncomplex array T =\n{rows}\nPassiveChannel(T) | [0, 1, 2]\n"
    assert np.array_equal(load(text).circuit[0].op.p[0], sf.io.loads(text).circuit[0].op.p[0])


@pytest.mark.parametrize(("name", "line"), [("a.xbb", "Vac | 0\n"), ("a.xir", "Vacuum | [0];\n")])
def test_a_long_file_is_refused_before_it_is_parsed(load, name, line):
    with pytest.raises(ValueError, match="may have 200,000 operations, got 210,000"):
        load("?\n" + line * 210_000, name)


def test_includes_stay_in_the_folder_tree(tmp_path):
    part = "name Part\nversion 1.0\nXgate(1) | 0\n"
    folder = tmp_path / "circuits"
    (folder / "parts").mkdir(parents=True)
    (tmp_path / "outside.xbb").write_text(part)
    (folder / "parts" / "inside.xbb").write_text(part)
    (folder / "link.xbb").symlink_to(tmp_path / "outside.xbb")

    def include(name):
        (folder / "main.xbb").write_text(f'{HEADER}include "{name}"\nPart | 0')
        return load_program(folder / "main.xbb")

    assert len(include("parts/inside.xbb")) == 1
    for name in ("../outside.xbb", tmp_path / "outside.xbb", "link.xbb"):
        with pytest.raises(ValueError, match=r"line 3: .*own folder"):
            include(name)
    for name, message in [("main.xbb", "includes itself"), ("parts", "cannot be found")]:
        with pytest.raises(ValueError, match=message):
            include(name)
    (folder / "main.xir").write_text("use ../outside;")
    with pytest.raises(ValueError, match="own folder"):
        load_program(folder / "main.xir")


def test_size_and_expansion_are_bounded(load, monkeypatch):
    with pytest.raises(ValueError, match="8,000,000 bytes"):
        load(HEADER + "#" * 8_000_000)
    monkeypatch.setattr(budget, "MAX_OPERATIONS", 1000)
    gates = "".join(f"gate g{i + 1}: {f'g{i} | [0];' * 10} end;" for i in range(12))
    with pytest.raises(ValueError, match="more than 1,000 operations"):
        load(f"gate g0: Vacuum | [0]; end; {gates} g12 | [0];", "main.xir")
    part = "name Part\nversion 1.0\nfor int i in 0:100\n    Vac | 0"
    with pytest.raises(ValueError, match="more than 1,000 operations"):
        load(HEADER + 'include "part.xbb"\nfor int i in 0:100\n    Part | 0', part=part)
    monkeypatch.setattr(budget, "MAX_VALUES", 1000)
    matrix = "float array U =\n" + "    1, 0, 0, 0\n" * 4
    with pytest.raises(ValueError, match="more than 1,000 numbers"):
        load(HEADER + matrix + "for int i in 0:100\n    PassiveChannel(U) | [0, 1, 2, 3]")
