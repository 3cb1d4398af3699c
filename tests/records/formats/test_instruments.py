import numpy as np
import pytest

from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.sources import open_tables
from sf_gtomo.records.time_axis import measured_columns, time_axis
from tests.records.reading import DEGREES, RADIANS, P, X, check, read, text, write

INDEX = np.arange(len(X))
TIMES = (INDEX * 2e-6 - 1e-4).round(9)


def labview(columns, names, *, times=True, units="Volts\tVolts"):
    rows = text(columns, delimiter="\t").splitlines()
    stamps = [f"{t:.6f}" if times else "" for t in TIMES]
    return (
        f"Channels\t2\t\t\nSamples\t240\t240\t\nDate\t2026/01/02\t2026/01/02\t\n"
        f"Y_Unit_Label\t{units}\t\nX_Dimension\tTime\tTime\t\nX0\t0.0E+0\t0.0E+0\t\n"
        f"Delta_X\t0.000002\t0.000002\t\n***End_of_Header***\t\t\t\nX_Value\t{names}\tComment\n"
    ) + "".join(f"{stamp}\t{row}\n" for stamp, row in zip(stamps, rows, strict=True))


def tektronix(*channels):
    facts = [("Record Length", 240), ("Sample Interval", 2e-6), ("Vertical Units", "V")]
    lines = []
    for row in INDEX:
        cells = []
        for number, values in enumerate(channels, 1):
            key, value = [*facts, ("Source", f"CH{number}"), ("", "")][min(row, 4)]
            cells += [key, value, "", f"{TIMES[row]:.9f}", values[row], ""]
        lines.append(",".join(map(str, cells)))
    return "\n".join(lines) + "\n"


def rigol(columns, names, units):
    header = f"X,{names},Start,Increment,\nSequence,{units},-1e-04,2e-06\n"
    rows = text(columns).splitlines()
    return header + "".join(f"{index},{row},\n" for index, row in enumerate(rows))


LVM = "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\n***End_of_Header***\t\n\t\n"
EXPORTS = {
    "LabVIEW": LVM + labview([X, P], "Untitled\tUntitled 1"),
    "LabVIEW without times": LVM + labview([X, P], "Untitled\tUntitled 1", times=False),
    "LabVIEW with decimal commas": (LVM + labview([X, P], "ai0\tai1")).replace(".", ","),
    "Rigol": rigol([X, P], "CH1,CH2", "Volt,Volt"),
    "Tektronix TDS": tektronix(X, P),
    "Tektronix MSO": text(
        [TIMES, X, P], "Model,MSO54\nSample Interval,2e-06\nVertical Units,V,V\n\nTIME,CH1,CH2"
    ),
    "Keysight": text([TIMES, X, P], "x-axis,1,2\nsecond,Volt,Volt"),
    "PicoScope": text([INDEX * 2, X, P], "Time,Channel A,Channel B\n(us),(V),(V)\n"),
    "Origin": text([TIMES * 1e3, X, P], "Time\tI\tQ\nms\tV\tV\n\tfirst run\tfirst run", "\t"),
}


def table_of(path):
    return open_tables([path], "heterodyne", ReadOptions())[0][0]


@pytest.mark.parametrize("title", ["", "Cooldown 3\0\n\n"])
@pytest.mark.parametrize("instrument", EXPORTS)
def test_an_export_gives_its_shots_its_unit_and_its_rate(tmp_path, instrument, title):
    path = write(tmp_path, title + EXPORTS[instrument])
    assert check(path, "heterodyne", [X, P]).units == {"V"}
    table = table_of(path)
    assert time_axis(table).rate == pytest.approx(5e5)
    np.testing.assert_array_equal(table.head[:, measured_columns(table)], np.c_[X, P])


def test_a_row_of_record_lengths_is_a_remark(tmp_path):
    header = "Model,DPO4104\nRecord Length,240,240,240,240\nTIME,CH1,CH2,CH3,CH4"
    path = write(tmp_path, text([TIMES, X, P, -X, -P], header))
    check(path, "heterodyne", [X, P, -X, -P], ordering="xxpp")


def test_a_strange_unit_does_not_hide_the_others(tmp_path):
    path = write(tmp_path, text([INDEX, P, X], "Time,Channel B,Channel A\n2 us steps,mV,V"))
    assert list(map(str, check(path, "heterodyne", [X, P]).column_units)) == ["V", "mV"]


def test_channels_keep_their_names(tmp_path):
    check(write(tmp_path, EXPORTS["Rigol"]), "heterodyne", [P, X], columns=["CH2", "ch1"])
    labelled = "# name,i,q\n# unit,volt,volt\n" + "".join(
        f"row,{row}\n" for row in text([X, P]).splitlines()
    )
    check(write(tmp_path, labelled), "heterodyne", [X, P], columns=["i", "q"])


def test_labview_segments_follow_each_other_unless_they_differ(tmp_path):
    first = LVM + labview([X, P], "I\tQ")
    path = write(tmp_path, first + "\t\n" + labview([P, X], "I\tQ"))
    check(path, "heterodyne", [np.r_[X, P], np.r_[P, X]])
    with pytest.raises(ValueError, match="differ in their channels or units"):
        read(write(tmp_path, first + labview([P, X], "I\tQ", units="mV\tmV")), "heterodyne")


def test_labviews_default_unit_yields_only_to_a_regular_scan(tmp_path):
    path = write(tmp_path, LVM + labview([DEGREES, X], "Phase\tVoltage"))
    assert "default Volts" in check(path, "homodyne", [X], [RADIANS]).warnings[0]
    piezo = write(tmp_path, LVM + labview([np.linspace(0.1, 4.83, 240), X], "Phase\tVoltage"))
    with pytest.raises(ValueError, match="in V, which is no angle"):
        read(piezo, "homodyne")


@pytest.mark.parametrize("header", ["index,x", "time,x", "t (ms),x", "frequency,x", None])
def test_an_axis_that_spans_a_turn_is_no_phase(tmp_path, header):
    values = np.resize(X, 361)
    with pytest.raises(ValueError, match=r"no phases|never taken as a phase|spectrum"):
        read(write(tmp_path, text([np.arange(361), values], header)), "homodyne")
    with pytest.raises(ValueError, match="no phases"):
        read(write(tmp_path, rigol([values], "CH1", "Volt")), "homodyne")


def test_a_clock_is_not_made_up(tmp_path):
    assert time_axis(table_of(write(tmp_path, text([INDEX, X, P], "index,I,Q")))) is None
    gap = np.r_[TIMES[:100], TIMES[100:] + 1e-5]
    with pytest.raises(ValueError, match="equal steps"):
        time_axis(table_of(write(tmp_path, text([gap, X, P], "time,I,Q"))))
    with pytest.raises(ValueError, match="but the file states"):
        time_axis(table_of(write(tmp_path, text([TIMES, X, P], "# fs: 1 MHz\nt (s),I,Q"))))
