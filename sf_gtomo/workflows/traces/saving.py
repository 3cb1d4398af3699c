"""Files of the shots that traces gave."""

from __future__ import annotations

import io
import os
from pathlib import Path

import numpy as np
import polars as pl

from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.storage.atomic import check_writable, write_atomically
from sf_gtomo.workflows.traces.shots import TraceShots

_FORMAT = "sf-gtomo-shots"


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
    if Path(path).suffix.lower() == ".npz":
        # The first member's name stands at the head of the archive, and marks the file as ours.
        arrays = {_FORMAT: np.array(1), "quadratures": values}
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
        noise = " ".join(f"{x:.6g}" for x in calibration.electronic_noise)
        content.write(f"# {_FORMAT}: vacuum variance 1, electronic noise {noise}\n".encode())
        pl.DataFrame(columns).write_csv(content)
    write_atomically(path, content.getvalue())
