"""Files of the shots that traces gave, with a note of what a second fit must know."""

from __future__ import annotations

import io
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from sf_gtomo.inference.finding import Finding
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.records.files import find_files
from sf_gtomo.storage.atomic import check_writable, write_atomically
from sf_gtomo.workflows.outcome import Remarks
from sf_gtomo.workflows.traces.shots import TraceShots

_FORMAT, _VERSION = "sf-gtomo-shots", 1
_NOTE = re.compile(
    rf"{_FORMAT}/(?P<version>\d+)"
    r"(?:: vacuum variance 1, electronic noise (?P<noise>[-+\d.e ]+), sweep (?P<sweep>\w+))?"
)
_NOTE_BYTES = 2048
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
    note = f"{_FORMAT}/{_VERSION}: vacuum variance 1, electronic noise {noise}, sweep {sweep}."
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


def saved_remarks(paths: Any, exclude: tuple[object, ...], *, noiseless: bool) -> Remarks:
    """Return what the notes of any saved shots say against a fit of them.

    If that fit is `noiseless`, it takes the stated vacuum variance as all of the detectors' noise.
    """
    sweeps = set()
    for path, _ in find_files([paths] if isinstance(paths, str | os.PathLike) else paths, exclude):
        with path.open("rb") as file:
            note = _NOTE.search(file.read(_NOTE_BYTES).decode("latin-1"))
        if note is None:
            continue
        if int(note["version"]) > _VERSION:
            raise ValueError(f"{path} has the format {note[0]}, which needs a newer sf_gtomo.")
        noise = (note["noise"] or "").split()
        if noiseless and any(map(float, noise)):
            raise ValueError(
                f"The shots in {path} hold electronic noise beside their shot noise of 1. Give "
                f"`electronic_noise` as {','.join(noise)}, or their `vacuum` and `dark` shots."
            )
        sweeps.add(note["sweep"])
    findings = [Finding("sweep", _MOVING)] if "moving" in sweeps else []
    return Remarks(findings, [_RECOVERED] if "recovered" in sweeps else [])
