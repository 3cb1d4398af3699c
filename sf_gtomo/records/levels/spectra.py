"""Averaged spectra of a signal, with those of its shot noise and dark noise."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sf_gtomo.gaussian.checks import check_array
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.files import names_files
from sf_gtomo.records.levels.curves import Curve, Curves, read_curves
from sf_gtomo.records.levels.scales import Scale
from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.roles.phase_units import PhaseSource, settle_units


@dataclass(frozen=True, eq=False)
class Spectra:
    """Curves with rising frequencies: the `signal`'s, and the "vacuum" and "dark" noise."""

    signal: list[Curve]
    blanks: dict[str, Curve]
    details: dict[str, str]
    warnings: tuple[str, ...]

    @property
    def phases(self) -> Array | None:
        """The phase of each of the signal's curves, if they have any."""
        known = [curve.phases[0] for curve in self.signal if curve.phases is not None]
        return np.array(known) if len(known) == len(self.signal) else None

    def covered(self, low: float, high: float) -> tuple[float, float]:
        """Return the part of a band in which every curve has bins, to within one bin."""
        for curve in (*self.signal, *self.blanks.values()):
            axis = np.asarray(curve.frequencies)
            if low < 2 * axis[0] - axis[1] and axis[0] < high:
                low = float(axis[0])
            if high > 2 * axis[-1] - axis[-2] and axis[-1] > low:
                high = float(axis[-1])
        return low, high

    @property
    def named_levels(self) -> list[tuple[str, Array]]:
        """The name and the levels of every curve."""
        return [(f"the {x.name}", x.variances) for x in (*self.signal, *self.blanks.values())]


def open_spectra(
    source: Any, vacuum: Any, dark: Any, phases: Any, levels: str | None, options: ReadOptions
) -> Spectra:
    """Return the spectra in files, or in pairs (frequencies (F,), levels (F,) or (F, K))."""
    if phases is not None:
        if isinstance(phases, str):
            raise ValueError("An averaged spectrum is at one phase, so `phases` must be numbers.")
        given = np.atleast_1d(check_array("`phases`", phases)).tolist()
        options = replace(options, phases=given, phase_unit=options.phase_unit or "rad")
    found = _open(source, "signal", levels, None, options, (vacuum, dark))
    signal, details, warnings = found.of("signal"), {"record": found.description}, found.warnings
    blanks = {}
    for role, blank in (("vacuum", vacuum), ("dark", dark)):
        curves = found.of(role)
        if blank is not None:
            own = _open(blank, role, None, signal[0].scale, options)
            curves, details[f"{role}_record"] = own.of(role), own.description
            warnings += own.warnings
        if len(curves) > 1:
            raise ValueError(f"Give one {role} spectrum, got {len(curves)}.")
        if curves:
            blanks[role] = _sorted(curves[0])
    if len(blanks) == 2:
        blanks["dark"].scale.check_like("The dark record", blanks["vacuum"].scale, "the vacuum")
    return Spectra([_sorted(curve) for curve in signal], blanks, details, warnings)


def _open(
    source: Any,
    role: str,
    levels: str | None,
    like: Scale | None,
    options: ReadOptions,
    exclude: tuple[Any, ...] = (),
) -> Curves:
    if names_files(source):
        rest: dict[str, Any] = {"role": role, "like": like, "exclude": exclude}
        return read_curves(source, options, levels=levels, first_is="frequency", **rest)
    if not (isinstance(source, tuple | list) and len(source) == 2):
        raise ValueError(f"The {role}'s spectrum must be files, or a pair (frequencies, levels).")
    frequencies, values = (check_array(f"The {role}'s spectrum", part) for part in source)
    if frequencies.ndim != 1 or values.ndim > 2 or values.shape[:1] != frequencies.shape:
        raise ValueError(
            f"The {role}'s frequencies must have the shape (F,) and its levels (F,) or (F, K); got "
            f"{frequencies.shape} and {values.shape}."
        )
    scale, columns = like or Scale(levels or "variance"), values.reshape(len(values), -1).T
    phases: list[Any] = [None] * len(columns)
    warnings: tuple[str, ...] = ()
    if role == "signal" and options.phases:
        stated = check_array("`phases`", options.phases, shape=(len(columns),))
        source = PhaseSource("`phases`", np.unique(stated), None)
        (reading,) = settle_units([source], options.phase_unit)
        phases = [np.full(len(values), phase) for phase in stated * reading.scale]
        warnings = (reading.warning,) if reading.warning else ()
    curves = [
        Curve(
            name=f"column {number} of the {role}'s spectrum",
            title=f"column {number}",
            role=role,
            scale=scale,
            variances=scale.variances(f"The {role}'s levels", column),
            frequencies=frequencies,
            phases=phase,
        )
        for number, (column, phase) in enumerate(zip(columns, phases, strict=True), 1)
    ]
    return Curves(tuple(curves), f"{len(curves)} x {len(values)} levels, as {scale}", warnings)


def _sorted(curve: Curve) -> Curve:
    if curve.frequencies is None:
        raise ValueError(f"The {curve.name} is no spectrum: it has no column of frequencies.")
    order = np.argsort(curve.frequencies)
    if not np.all(np.diff(curve.frequencies[order]) > 0) or len(order) < 2:
        raise ValueError(f"The {curve.name} needs at least two frequencies, and each only once.")
    if curve.phases is not None and np.ptp(curve.phases):
        raise ValueError(f"The {curve.name} must be at one phase. Give each phase its own column.")
    return replace(curve, frequencies=curve.frequencies[order], variances=curve.variances[order])
