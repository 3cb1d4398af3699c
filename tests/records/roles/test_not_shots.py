import numpy as np
import pytest

from sf_gtomo.records.roles.named_angles import Angle, angles_in
from sf_gtomo.records.roles.not_shots import NoiseLevelsError
from tests.records.reading import DEGREES, RADIANS, P, X, check, read, text, write

LEVELS = [
    "variance",
    "Var(X)",
    "x_var",
    "noise (dB)",
    "dB",
    "Power [dBm]",
    "noise level",
    "X (V^2)",
]


@pytest.mark.parametrize("name", [*LEVELS, "std", "σ²", "x (mVrms)"])
@pytest.mark.parametrize("columns", [(), (2,)])
def test_levels_are_never_shots(tmp_path, name, columns):
    path = write(tmp_path, text([DEGREES, X], f"phase,{name}"))
    with pytest.raises(NoiseLevelsError) as caught:
        read(path, "homodyne", columns=columns)
    assert caught.value.columns == (1,)
    np.testing.assert_array_equal(caught.value.table.head, np.c_[DEGREES, X])


@pytest.mark.parametrize("name", ["noise", "Noise (V)", "boxcar average"])
def test_a_vague_name_needs_the_users_word(tmp_path, name):
    path = write(tmp_path, text([DEGREES, X], f"phase,{name}"))
    with pytest.raises(NoiseLevelsError, match="`columns`"):
        read(path, "homodyne")
    check(path, "homodyne", [X], [RADIANS], columns=[2])
    check(path, "calibration", [X])


@pytest.mark.parametrize("header", ["phase,x at 6 dB,T", "phase,x,LO power (dBm)"])
def test_shots_may_stand_beside_a_level_or_mention_one(tmp_path, header):
    check(write(tmp_path, text([DEGREES, X, P], header)), "homodyne", [X], [RADIANS])


def test_levels_in_arrays_and_in_a_file_of_their_own(tmp_path):
    np.savez(tmp_path / "a.npz", phases=DEGREES, variances=X**2)
    np.save(tmp_path / "phases.npy", DEGREES)
    np.save(tmp_path / "variances.npy", X**2)
    for paths in (tmp_path / "a.npz", [tmp_path / "phases.npy", tmp_path / "variances.npy"]):
        with pytest.raises(NoiseLevelsError):
            read(paths, "homodyne")


def test_a_spectrum_carries_its_frequencies_and_angles(tmp_path):
    hertz = np.linspace(20, 1e5, len(X))
    header = "frequency (kHz)\\ phi (degrees),-40.5,0.0"
    with pytest.raises(NoiseLevelsError, match="spectrum") as caught:
        read(write(tmp_path, text([hertz, X, P], header)), "homodyne")
    error = caught.value
    assert (error.frequency, error.columns, str(error.table.units[0])) == (0, (1, 2), "kHz")
    assert angles_in(error.table.labels[1:]) == [Angle(-40.5, "deg"), Angle(0, "deg")]
    with pytest.raises(NoiseLevelsError, match="spectrum"):
        read(write(tmp_path, text([hertz, X**2])), "homodyne")
