import struct

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from tests.records.reading import DEGREES, RADIANS, P, X, check, read

SHOTS = X + 1j * P
ANGLES, TRACES = np.unique(DEGREES), X.reshape(12, 20)


def saved(folder, compress=True, **variables):
    scipy.io.savemat(folder / "a.mat", variables, do_compression=compress)
    return folder / "a.mat"


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def datetime_variable(name):
    """An object as MATLAB stores it: class 17, three names and a matrix of references."""
    references = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 6, 1))
    references += element(1, b"") + element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    names = b"".join(element(1, word) for word in (name, b"MCOS", b"datetime"))
    return element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, references))


def test_an_object_does_not_block_the_other_variables(tmp_path):
    path = saved(tmp_path, z=SHOTS)
    content = path.read_bytes()
    path.write_bytes(content[:128] + datetime_variable(b"taken") + content[128:])
    check(path, "heterodyne", [X, P])
    with pytest.raises(ValueError, match=r"'taken' \(an object\)"):
        read(path, "heterodyne", keys=["taken"])


def test_unused_sparse_and_all_zero_variables_are_not_loaded(tmp_path):
    unused = {"mask": scipy.sparse.eye(10**5, format="csc"), "buffer": np.zeros((2000, 1000))}
    path = saved(tmp_path, z=SHOTS, **unused)
    check(path, "heterodyne", [X, P], keys=["z"])
    with pytest.raises(ValueError, match=r"'mask' \(a sparse matrix\)"):
        read(path, "heterodyne", keys=["mask"])


def struct_array(**fields):
    rows = list(zip(*fields.values(), strict=True))
    return np.array(rows, dtype=[(name, object) for name in fields])


def test_a_struct_array_with_an_element_for_each_phase_or_shot(tmp_path):
    path = saved(tmp_path, scan=struct_array(phase=ANGLES, x=TRACES))
    check(path, "homodyne", [X], [RADIANS])
    check(saved(tmp_path, shots=struct_array(x=X, p=P)), "heterodyne", [X, P])


def test_runs_in_a_struct_array_or_cell_array_are_chosen_by_key(tmp_path):
    path = saved(tmp_path, run=struct_array(z=[SHOTS, 2 * SHOTS]))
    with pytest.raises(ValueError, match=r"run\(1\)/z.*run\(2\)/z"):
        read(path, "heterodyne")
    check(path, "heterodyne", [2 * X, 2 * P], keys=["run(2)/z"])
    cells = np.empty(3, dtype=object)
    cells[:] = [X, P, "a note"]
    check(saved(tmp_path, c=cells), "heterodyne", [X, P], keys=["c{1}", "c{2}"])


def test_a_list_of_phases_with_a_cell_for_each(tmp_path):
    cells = np.empty(12, dtype=object)
    cells[:] = np.split(X, np.arange(1, 12) * 19)
    phases = np.repeat(np.radians(ANGLES), [len(cell) for cell in cells])
    check(saved(tmp_path, phases=ANGLES, traces=cells), "homodyne", [X], [phases])


def test_a_struct_array_in_version_7_3(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        scan, hidden = file.create_group("scan"), file.create_group("#refs#")
        scan.attrs["MATLAB_class"] = np.bytes_("struct")
        for name, elements in (("phase", ANGLES), ("x", TRACES)):
            stored = [
                hidden.create_dataset(f"{name}{k}", data=np.atleast_2d(values)).ref
                for k, values in enumerate(elements)
            ]
            scan[name] = np.array(stored, dtype=h5py.ref_dtype)[:, None]
        file["taken"] = np.arange(6, dtype="u4")[None]
        file["taken"].attrs["MATLAB_object_decode"] = 3
    check(tmp_path / "a.mat", "homodyne", [X], [RADIANS])


def test_a_variable_states_the_unit(tmp_path):
    assert check(saved(tmp_path, z=SHOTS, units="mV"), "heterodyne", [X, P]).units == {"mV"}
