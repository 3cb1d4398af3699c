import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.inference.diagnostics.repeats import Repeats, Source
from tests.lab_records import heterodyne, homodyne, squeezed, stepped

SHOTS = heterodyne(squeezed(6), 4000, np.random.default_rng(0))


def names(result):
    return [finding.name for finding in result.findings]


def test_a_copied_file_in_a_folder_is_named(tmp_path):
    for name in ("a.npy", "a copy.npy"):
        np.save(tmp_path / name, SHOTS)
    result = gt.fit(tmp_path, 1, measurement="heterodyne")
    assert (result.epsilon, names(result)[0]) == (None, "repeated")
    assert "a.npy" in result.findings[0].message
    assert "a copy.npy" in result.findings[0].message


@pytest.mark.parametrize(
    "rows",
    [
        np.r_[0:2500, 2000:4000],
        np.r_[0:4000, 1000:1100],
        np.tile(np.arange(30), 100),
        np.random.default_rng(0).permutation(np.r_[0:4000, 0:4000]),
        np.arange(3000).reshape(100, 1, 30).repeat(2, axis=1).ravel(),
    ],
    ids=["overlap", "short block", "short loop", "shuffled", "short files"],
)
def test_repeats_within_a_record_withhold_the_certificate(rows):
    assert "repeated" in names(gt.fit(SHOTS[rows], 1))


def test_a_rounded_export_of_the_same_buffer_is_found():
    assert "repeated" in names(gt.fit(np.vstack([SHOTS, SHOTS[500:1500].round(3)]), 1))


def test_a_doubled_homodyne_scan_is_found():
    phases = stepped(10, 300)
    shots = homodyne(squeezed(6), phases, np.random.default_rng(0))
    twice = gt.fit(np.vstack([shots, shots]), 1, np.vstack([phases, phases]))
    assert "repeated" in names(twice)
    assert not names(gt.fit(shots, 1, phases))


def test_a_vacuum_record_that_is_also_the_signal_is_found():
    vacuum = np.random.default_rng(0).normal(size=(5000, 2))
    result = gt.fit(vacuum[1000:], vacuum=vacuum)
    assert names(result) == ["repeated"]
    assert "the vacuum record" in result.findings[0].message


def test_a_device_that_returns_its_buffer_again_is_stopped():
    class Stuck:
        max_shots = 100

        def run(self, program, shots):
            return SHOTS[:shots]

    result = gt.tomography(squeezed(6), device=Stuck())
    assert (names(result)[0], len(result.rounds)) == ("repeated", 1)


@pytest.mark.parametrize("step", [0.1, 1, 2, 5, 8])
@pytest.mark.parametrize("brightness", [0, 300])
def test_coarse_or_periodic_shots_are_no_repeats(step, brightness):
    if brightness and step > 2:
        step = 1.5  # Coarser than that, a periodic signal has no noise left to tell it by.
    rng, repeats = np.random.default_rng(0), Repeats()
    signal = brightness * np.cos(np.arange(300_000) * 2 * np.pi * 5 / 12)[:, None]
    for name in "ab":
        shots = np.round((signal + rng.normal(size=signal.shape)) / step) * step
        repeats.add(Source.named(name), shots, noise=1.0)
    assert repeats.findings() == []


def test_a_coarse_record_that_is_doubled_is_still_found():
    assert "repeated" in names(gt.fit(np.round(np.vstack([SHOTS, SHOTS])), 1))
