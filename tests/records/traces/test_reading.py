import struct
import sys

import h5py
import numpy as np
import pytest

from sf_gtomo.records.traces.trace import Trace

VALUES = np.random.default_rng(0).integers(-100, 100, (6000, 2)).astype(float)
TIMES = -1e-3 + np.arange(6000) * 2e-6


def write_csv(path, header, *columns, fmt="%.9g"):
    np.savetxt(path, np.column_stack(columns), fmt, ",", header=header, comments="")
    return path


def test_a_csv_keeps_its_rate_start_names_and_units(tmp_path):
    path = write_csv(tmp_path / "a.csv", "Time (ms),CH1 (mV),CH2 (V)", TIMES * 1e3, VALUES)
    trace = Trace.read(path)
    assert (trace.rate, trace.start) == pytest.approx((5e5, -1e-3))
    assert (trace.names, trace.units) == (("CH1", "CH2"), ("mV", "V"))
    assert np.array_equal(trace.values, VALUES)
    assert np.array_equal(Trace.read(f"{path}:ch2").values, VALUES[:, 1])
    assert np.array_equal(trace.between(0, 1e-3).values, VALUES[500:1000])


@pytest.mark.parametrize("row", [100, 5000])
def test_a_dropped_row_is_refused(tmp_path, row):
    kept = np.arange(6000) != row
    with pytest.raises(ValueError, match=r"equal steps|jumps .* at row 5,001"):
        Trace.read(write_csv(tmp_path / "a.csv", "time,x", TIMES[kept], VALUES[kept, 0]))


def test_times_that_start_again_are_segments(tmp_path):
    path = write_csv(tmp_path / "a.csv", "time,x", np.tile(TIMES[:200], 30), VALUES[:, 0])
    trace = Trace.read(path)
    assert (trace.segments, trace.rate) == (30, pytest.approx(5e5))
    assert np.array_equal(trace[5:7].values, VALUES[:, 0].reshape(30, 200)[:, 5:7].ravel())


def test_array_files_take_a_time_axis_a_stated_rate_or_a_given_one(tmp_path):
    np.savez(tmp_path / "a.npz", t=TIMES, signal=VALUES[:, 0], ramp=VALUES[:, 1], vacuum=TIMES)
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file.create_dataset("scope/trace", data=VALUES).attrs.update(sample_rate=5e5, units="V")
    np.save(tmp_path / "c.npy", VALUES.T)
    for name, rate in (("a.npz", None), ("b.h5", None), ("c.npy", 5e5)):
        trace = Trace.read(tmp_path / name, rate)
        assert trace.rate == pytest.approx(5e5)
        assert np.array_equal(trace.values, VALUES)
    assert Trace.read(tmp_path / "b.h5").units == ("V", "V")
    assert np.array_equal(Trace.read(f"{tmp_path}/a.npz:vacuum").values, TIMES)
    with pytest.raises(ValueError, match="Give the `rate`"):
        Trace.read(tmp_path / "c.npy")
    with pytest.raises(ValueError, match="states 500000 as its rate"):
        Trace.read(tmp_path / "b.h5", 1e6)


@pytest.mark.parametrize("turned", [False, True])
def test_a_matrix_of_segments_is_laid_end_to_end(tmp_path, turned):
    matrix = VALUES[:, 0].reshape(100, 60)
    np.savez(tmp_path / "a.npz", pulses=matrix.T if turned else matrix, time=TIMES[:60])
    with pytest.raises(ValueError, match="`segments`"):
        Trace.read(tmp_path / "a.npz")
    trace = Trace.read(tmp_path / "a.npz", segments=100)
    assert (trace.segments, trace.rate) == (100, pytest.approx(5e5))
    assert np.array_equal(trace.values, VALUES[:, 0])


def test_one_file_for_each_channel(tmp_path):
    paths = [write_csv(tmp_path / f"C{c}.csv", "Time,Ampl", TIMES, VALUES[:, c]) for c in (0, 1)]
    assert np.array_equal(Trace.read(paths).values, VALUES)
    write_csv(paths[1], "Time,Ampl", TIMES[:-1], VALUES[:-1, 1])
    with pytest.raises(ValueError, match="sampled alike"):
        Trace.read(paths)


def lecroy(codes, segments):
    """The fields of the LECROY_2_3 template that a reader needs."""
    header = bytearray(346)
    header[:8], header[16:26] = b"WAVEDESC", b"LECROY_2_3"
    struct.pack_into("<hhl", header, 32, 1, 1, 346)
    struct.pack_into("<l", header, 60, 2 * len(codes))
    struct.pack_into("<l", header, 116, len(codes))
    struct.pack_into("<lll", header, 128, len(codes) - 1, 0, 1)
    struct.pack_into("<l", header, 144, segments)
    struct.pack_into("<ff", header, 156, 0.5, 1.0)
    struct.pack_into("<fd", header, 176, 2e-6, -1e-3)
    header[196], header[244] = ord("V"), ord("S")
    return bytes(header) + codes.astype("<i2").tobytes()


def test_a_lecroy_sequence_under_any_suffix(tmp_path):
    pytest.importorskip("RigolWFM")
    (tmp_path / "a.raw").write_bytes(lecroy(VALUES[:, 0], 30))
    trace = Trace.read(tmp_path / "a.raw")
    assert (trace.rate, trace.start) == pytest.approx((5e5, -1e-3))
    assert (trace.segments, trace.units) == (30, ("V",))
    assert np.allclose(trace.values, 0.5 * VALUES[:, 0] - 1)
    (tmp_path / "b.trc").write_bytes(lecroy(VALUES[:, 0], 1)[:5000])
    with pytest.raises(ValueError, match="damaged"):
        Trace.read(tmp_path / "b.trc")


def test_a_keysight_file_with_two_channels(tmp_path):
    pytest.importorskip("RigolWFM")
    body = b""
    for label, values in zip((b"1", b"2"), VALUES.T, strict=True):
        fields = 140, 1, 1, 6000, 1, 0.012, -1e-3, 2e-6, -1e-3, 2, 1, b"", b"", b"DSO:MY1", label
        body += struct.pack("<5if3d2i16s16s24s16sdI", *fields, 0, 0)
        body += struct.pack("<ihhi", 12, 1, 4, 24000) + values.astype("<f4").tobytes()
    (tmp_path / "a.bin").write_bytes(b"AG10" + struct.pack("<ii", len(body) + 12, 2) + body)
    trace = Trace.read(tmp_path / "a.bin")
    assert (trace.names, trace.units, trace.rate) == (
        ("CH1", "CH2"),
        ("V", "V"),
        pytest.approx(5e5),
    )
    assert np.array_equal(trace.values, VALUES)


def test_a_tektronix_isf_file(tmp_path):
    pytest.importorskip("RigolWFM")
    header = (
        ':WFMPRE:BYT_NR 2;BIT_NR 16;ENCDG BINARY;BN_FMT RI;BYT_OR MSB;WFID "Ch1";NR_PT 6000;'
        'PT_FMT Y;XUNIT "s";XINCR 2.0E-6;XZERO -1.0E-3;PT_OFF 0;YUNIT "V";YMULT 0.5;YOFF 0;'
        "YZERO 0;:CURVE #512000"
    )
    (tmp_path / "a.isf").write_bytes(header.encode() + VALUES[:, 0].astype(">i2").tobytes())
    trace = Trace.read(tmp_path / "a.isf")
    assert trace.rate == pytest.approx(5e5)
    assert np.allclose(trace.values, 0.5 * VALUES[:, 0])


def test_a_tdms_file(tmp_path, monkeypatch):
    nptdms = pytest.importorskip("nptdms")
    stated = {"wf_increment": 2e-6, "unit_string": "Volts"}
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as writer:
        channels = zip(("light", "ramp"), VALUES.T.copy(), strict=True)
        writer.write_segment([nptdms.ChannelObject("run", *x, stated) for x in channels])
    trace = Trace.read(tmp_path / "a.tdms")
    assert (trace.names, trace.units, trace.rate) == (("light", "ramp"), ("V", "V"), 5e5)
    assert np.array_equal(trace.values, VALUES)
    monkeypatch.setitem(sys.modules, "nptdms", None)
    with pytest.raises(ImportError, match=r"sf-gtomo\[scope\]"):
        Trace.read(tmp_path / "a.tdms")


def test_an_address_is_not_opened():
    with pytest.raises(OSError, match="scope"):
        Trace.read("file://scope/a.wfm")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Trace(VALUES, 0), "`rate`"),
        (lambda: Trace(VALUES.T, 1), "column for each channel"),
        (lambda: Trace(VALUES, 1, segments=7), "evenly"),
        (lambda: Trace(VALUES, 1)[::2], "fold the noise"),
        (lambda: Trace(VALUES, 1).between(7000), "holds no sample"),
        (lambda: Trace(VALUES, 1).select(3), "no channel 3"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
