import io
import os
import pickle
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from sf_gtomo.records import limits
from sf_gtomo.records.read import read_record
from tests.records.reading import DEGREES, NOISE, RADIANS, P, X, check, read, text, write

Z = NOISE[:, :2] + 1j * NOISE[:, 2:]


def save_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        for key, array in arrays.items():
            file.create_dataset(
                f"run/{key}", data=array, compression="gzip" if np.ndim(array) else None
            )


SAVERS = {
    "npz": np.savez,
    "compressed.npz": np.savez_compressed,
    "mat": lambda path, **arrays: savemat(path, arrays, do_compression=True),
    "struct.mat": lambda path, **arrays: savemat(path, {"run": arrays}),
    "h5": save_hdf5,
}


@pytest.fixture(params=SAVERS)
def save(request, tmp_path):
    def save_arrays(**arrays):
        path = tmp_path / f"record.{request.param}"
        SAVERS[request.param](path, **arrays)
        return path

    return save_arrays


def test_complex_values(save):
    check(save(result=Z, rate=1e6), "heterodyne", [NOISE])


def test_separate_i_and_q(save):
    check(save(Q=P, time=np.arange(240), I=X), "heterodyne", [X, P])


def test_separate_phases_and_quadratures(save):
    path = save(x=X, theta=DEGREES)
    check(path, "homodyne", [X], [RADIANS])
    check(path, "calibration", [X])
    phases = np.column_stack([RADIANS, RADIANS[::-1]])
    check(save(samples=NOISE[:, :2], phases=phases), "homodyne", [X, P], [phases])


@pytest.mark.parametrize("shape", [(12, 20), (20, 12)])
def test_a_list_of_phases_with_a_block_of_shots(save, shape):
    block = X.reshape(12, 20) if shape[0] == 12 else X.reshape(12, 20).T
    check(save(angles=DEGREES[::20], data=block), "homodyne", [X], [RADIANS])


def test_one_array_per_phase(save):
    phases = np.repeat([0, np.pi / 2], [240, 100])
    check(save(x_0deg=X, x_90deg=P[:100]), "homodyne", [np.r_[X, P[:100]]], [phases])


def test_which_array_is_asked(save):
    path = save(alice=Z[:, 0], bob=Z[:, 1])
    with pytest.raises(ValueError, match=r"alice.*bob.*`keys`"):
        read(path, "heterodyne")
    with pytest.raises(ValueError, match="'eve' must name"):
        read(path, "heterodyne", keys="eve")
    check(path, "heterodyne", [NOISE[:, [1, 3]]], keys="bob")
    check(path, "heterodyne", [NOISE], keys=["alice", "bob"])


def test_the_signal_is_never_taken_for_the_vacuum(save):
    path = save(signal=Z[:, 0], vacuum=Z[:, 1])
    check(path, "heterodyne", [NOISE[:, [0, 2]]])
    with pytest.raises(ValueError, match=":NAME"):
        read(path, "calibration", keys="signal")
    check(f"{path}:vacuum", "calibration", [NOISE[:, [1, 3]]], keys="signal")


def test_arrays_of_unequal_length_are_refused(save):
    with pytest.raises(ValueError, match="same number of rows"):
        read(save(phase=DEGREES, x=X[:-1]), "homodyne")


@pytest.mark.parametrize("suffix", ["npy", "npz"])
@pytest.mark.parametrize(
    "arrange",
    [
        np.array,
        np.asfortranarray,
        np.transpose,
        lambda a: a.T.copy(),
        lambda a: a.astype(">f8")[None],
    ],
)
def test_long_arrays_stream_in_any_memory_order(tmp_path, monkeypatch, suffix, arrange):
    monkeypatch.setattr(limits, "CHUNK_VALUES", 2048)
    table, path = np.random.default_rng(0).normal(size=(5000, 2)), tmp_path / f"a.{suffix}"
    (np.save if suffix == "npy" else np.savez)(path, arrange(table))
    record = check(path, "heterodyne", [table])
    assert max(len(chunk.values) for chunk in record.chunks()) == 1024


def test_structured_arrays_name_their_columns(tmp_path):
    np.save(tmp_path / "a.npy", np.rec.fromarrays([X, DEGREES], names="x,phase"))
    check(tmp_path / "a.npy", "homodyne", [X], [RADIANS])


def test_matlab_version_7_3(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["z"] = np.rec.fromarrays([X[None], P[None]], names="real,imag")
        file["note"] = np.arange(65, 80, dtype=np.uint16)
        file["note"].attrs["MATLAB_class"] = np.bytes_("char")
    check(tmp_path / "a.mat", "heterodyne", [X, P])


def test_a_unit_attribute_is_read(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["x"], file["phase"] = X, DEGREES / 10
        file["phase"].attrs["units"] = "degrees"
    check(tmp_path / "a.h5", "homodyne", [X], [RADIANS / 10])


def test_phases_in_a_file_of_their_own(tmp_path):
    np.save(tmp_path / "x.npy", X)
    np.save(tmp_path / "phases.npy", RADIANS)
    check(tmp_path, "homodyne", [X], [RADIANS])
    paths = [write(tmp_path, text([DEGREES]), "theta_deg.txt"), tmp_path / "x.npy"]
    check(paths, "homodyne", [X], [RADIANS])


def test_files_follow_each_other_and_none_counts_twice(tmp_path):
    for name, part in (("run10", Z[100:]), ("run9", Z[:100]), ("narrow", Z[:, 0])):
        np.save(tmp_path / name, part)
    with pytest.raises(ValueError, match="same width"):
        read(tmp_path, "heterodyne")
    (tmp_path / "narrow.npy").unlink()
    check(tmp_path, "heterodyne", [NOISE])
    with pytest.raises(ValueError, match="twice"):
        read([tmp_path, tmp_path / "run9.npy"], "heterodyne")


class Trap:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    trap = Trap(tmp_path / "ran")
    np.save(tmp_path / "a.npy", np.array([trap, trap]))
    np.savez(tmp_path / "b.npz", x=np.array([trap, trap]))
    write(tmp_path, pickle.dumps(trap), "c.npy")
    for name in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(ValueError, match="pickle"):
            read(tmp_path / name, "heterodyne")
    assert not (tmp_path / "ran").exists()


def test_huge_claims_are_refused_before_reading(tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 2)}
    np.lib.format.write_array_header_1_0(header, claim)
    write(tmp_path, header.getvalue(), "a.npy")
    with zipfile.ZipFile(tmp_path / "b.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("x.npy", header.getvalue())
    zeros = np.zeros((2 * 10**6, 2))
    np.savez_compressed(tmp_path / "c.npz", x=zeros)
    savemat(tmp_path / "d.mat", {"run": {"x": zeros}}, do_compression=True)
    with h5py.File(tmp_path / "e.h5", "w") as file:
        file.create_dataset("x", shape=(10**9, 2), dtype=float, compression="gzip")
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="claims the shape"):
            read_record(path, measurement="heterodyne")


def test_too_many_modes_are_refused(tmp_path):
    np.save(tmp_path / "a.npy", np.ones((1100, 1025), dtype=np.complex64))
    with pytest.raises(ValueError, match="1025 modes; the limit is 1024"):
        read_record(tmp_path / "a.npy", measurement="heterodyne")


def test_hdf5_data_that_is_not_in_the_file_is_refused(tmp_path):
    raw = write(tmp_path, NOISE.tobytes(), "raw.bin")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("outside", (240, 2), float, external=[(str(raw), 0, 3840)])
        file.create_dataset("partial", (480, 2), float, chunks=(240, 2))[:240] = NOISE[:, :2]
    for key, message in (("outside", "other files"), ("partial", "not all written")):
        with pytest.raises(ValueError, match=message):
            read(tmp_path / "a.h5", "heterodyne", keys=key)


def test_a_file_cut_short_is_refused_by_name(save):
    path = save(z=Z)
    path.write_bytes(path.read_bytes()[:-900])
    with pytest.raises(ValueError, match=path.name):
        read(path, "heterodyne")


def test_a_binary_workbook_is_refused_with_the_remedy(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("xl/workbook.bin", "<workbook/>")
    with pytest.raises(ValueError, match="xlsx or CSV"):
        read(tmp_path / "a.xlsx", "heterodyne")
