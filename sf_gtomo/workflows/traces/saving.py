"""Files of the shots that traces gave, with a note of what a second fit must know."""

from __future__ import annotations

import io
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from sf_gtomo.inference.finding import Finding
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.within import Within, split
from sf_gtomo.records.files import find_files
from sf_gtomo.storage.atomic import check_writable, write_atomically
from sf_gtomo.workflows.outcome import Remarks
from sf_gtomo.workflows.traces.shots import TraceShots

_FORMAT, _VERSION = "sf-gtomo-shots", 1
_NOTE = re.compile(
    rf"{_FORMAT}/(?P<version>\d+)"
    r"(?:: vacuum variance 1, its error (?P<error>[-+\d.e]+), "
    r"electronic noise (?P<noise>[-+\d.e ]+), sweep (?P<sweep>\w+))?"
)
_NOTE_BYTES = 2048
_STANDARD_ERRORS = 4
_RECOVERED = (
    "The phases of these saved shots were recovered from the trace. This fit takes them as exact "
    "and still, so its error bars are too small: publish the fit of the trace."
)
_MOVING = (
    "The phase moved within each of these saved shots, which hides squeezing. Only the fit of the "
    "trace corrects for that."
)


def check_shots_path(path: str | os.PathLike[str]) -> None:
    """Refuse a `path` of another format, or one that holds anything but saved shots."""
    if Path(path).suffix.lower() not in (".npz", ".csv"):
        raise ValueError(f"`save_shots` must end in .npz or .csv, got {path}.")
    if (target := check_writable(path)).exists():
        with target.open("rb") as file:
            head = file.read(64)
        if head and _FORMAT.encode() not in head:
            raise ValueError(
                f"{path} exists and holds no saved shots, so it is not replaced; choose another "
                "name, or delete it first"
            )


def write_shots(
    path: str | os.PathLike[str], shots: TraceShots, calibration: Calibration, homodyne: bool
) -> None:
    """Write the shots without the offset, and with the shot noise's variance as 1."""
    values, phases = shots.arrays()
    values, content = calibration.in_vacuum_units(values), io.BytesIO()
    noise = " ".join(f"{x:.6g}" for x in calibration.electronic_noise)
    sweep = "recovered" if shots.places is not None else "moving" if shots.blurred else "none"
    note = (
        f"{_FORMAT}/{_VERSION}: vacuum variance 1, its error {_level_error(calibration):.3g}, "
        f"electronic noise {noise}, sweep {sweep}."
    )
    if Path(path).suffix.lower() == ".npz":
        # The first member stands uncompressed at the head of the archive, as a CSV's first line.
        arrays = {_FORMAT: np.array(note.encode()), "quadratures": values}
        if phases is not None:
            arrays["phase_rad"] = phases
        for role in shots.projection.shots.keys() - {"signal"}:
            arrays[role] = calibration.in_vacuum_units(shots.projection.shots[role].flat)
        np.savez(content, **arrays)  # type: ignore[arg-type]
    else:
        modes = range(1, values.shape[1] // (1 if homodyne else 2) + 1)
        names = [f"{x}{k}" for x in (["quadrature "] if homodyne else "xp") for k in modes]
        columns = dict(zip(names, values.T, strict=True))
        if phases is not None:
            columns |= {f"phase {k} (rad)": phases[:, k - 1] for k in modes}
        content.write(f"# {note}\n".encode())
        pl.DataFrame(columns).write_csv(content)
    write_atomically(path, content.getvalue())


@dataclass(frozen=True)
class Note:
    """What saved shots state: each detector's `noise`, and the `error` of their shot noise."""

    noise: tuple[float, ...]
    error: float
    sweep: str

    def applied(self, lab: Lab, level: Any, dark: object) -> tuple[Lab, Any, Remarks]:
        """Return a fit's `lab` and vacuum variance, with what the user left out taken from here."""
        warnings = [_RECOVERED] if self.sweep == "recovered" else []
        if (
            level is not None
            and dark is None
            and any(self.noise)
            and not np.any(lab.electronic_noise)
        ):
            lab = replace(lab, electronic_noise=self.noise)
            warnings.append("The electronic noise is taken from the note in the saved shots.")
        values, tolerance = split(level)
        if self.error and tolerance is None and np.all(np.asarray(values) == 1):
            level = Within(1, min(_STANDARD_ERRORS * self.error, 0.9))
            warnings.append(
                f"The shot noise of these saved shots was measured, so it is taken as {level}."
            )
        findings = [Finding("sweep", _MOVING)] if self.sweep == "moving" else []
        return lab, level, Remarks(findings, warnings)


def saved_note(paths: Any, exclude: tuple[object, ...]) -> Note | None:
    """Return the note of these files, if they are saved shots. Several give their worst case."""
    notes = []
    for path, _ in find_files([paths] if isinstance(paths, str | os.PathLike) else paths, exclude):
        with path.open("rb") as file:
            found = _NOTE.search(file.read(_NOTE_BYTES).decode("latin-1"))
        if found and (int(found["version"]) > _VERSION or not found["sweep"]):
            raise ValueError(f"The note in {path} is damaged, or needs a newer sf_gtomo.")
        if found:
            noise = tuple(map(float, found["noise"].split()))
            notes.append(Note(noise, float(found["error"]), found["sweep"]))
    if not notes:
        return None
    noises = np.array([note.noise for note in notes])
    sweeps = {note.sweep for note in notes}
    return Note(
        tuple(noises.min(axis=0).tolist()),
        max(note.error for note in notes) + float(np.ptp(noises, axis=0).max()) / _STANDARD_ERRORS,
        next((name for name in ("moving", "recovered") if name in sweeps), "none"),
    )


def _level_error(calibration: Calibration) -> float:
    """Return the largest relative standard error of a measured shot noise, or 0 if it is stated."""
    if calibration.vacuum is None:
        return 0.0
    blanks = filter(None, (calibration.vacuum, calibration.dark))
    variance = sum(2 * blank.variance**2 / blank.count for blank in blanks)
    return float(np.max(np.sqrt(variance) / calibration.vacuum_variance))
