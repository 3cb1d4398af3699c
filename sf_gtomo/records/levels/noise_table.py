"""Noise levels against phase."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sf_gtomo.gaussian.checks import check_array, check_choice, check_number
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.files import PathLike, names_files
from sf_gtomo.records.levels.curves import Curve, read_curves
from sf_gtomo.records.levels.scales import Scale
from sf_gtomo.records.options import ReadOptions, checked_options

SWEEP = "sweep"
# A variance of fewer shots is too far from Gaussian for any use to be made of its count.
_FEWEST_SHOTS = 2


class NoiseTable:
    """One mode's noise level at each of N phases, or a zero-span trace of a spectrum analyser.

    Args:
        phases: Radians, shape (N,). "sweep" if the phase moves smoothly one way and is to be
            recovered; None for a shot-noise or dark trace.
        variances: The levels in the order taken, shape (N,).
        shots: The independent shots behind each level: one number, or one for each.
        levels: The scale of `variances`: "variance", "rms", "db" (relative to shot noise) or "dbm".
        rbw, averaging_time: In place of `shots`: an analyser's noise bandwidth in Hz, and the
            seconds of power averaged into each point.
        times: Of each point of a sweep, if they are not evenly spaced.

    Without `shots` or `rbw`, all points are taken to have one relative error, which their scatter
    about the fit gives.

    >>> import sf_gtomo as gt
    >>> phases = np.radians([0, 30, 60, 90, 120, 150])
    >>> table = gt.NoiseTable(phases, [0.25, 1.19, 3.06, 4.0, 3.06, 1.19], shots=10_000)
    >>> squeezing = gt.fit(table, vacuum_variance=1).robust.squeezing_db
    >>> round(squeezing.value, 1), round(squeezing.standard_error, 2)
    (6.0, 0.06)
    """

    def __init__(
        self,
        phases: ArrayLike | str | None,
        variances: ArrayLike,
        shots: ArrayLike | None = None,
        *,
        levels: str = "variance",
        rbw: float | None = None,
        averaging_time: float | None = None,
        times: ArrayLike | None = None,
    ) -> None:
        values = np.atleast_1d(check_array("`variances`", variances))
        if values.ndim != 1 or not values.size:
            raise ValueError(f"`variances` must have the shape (points,), got {values.shape}.")
        self.scale = Scale(levels)
        self.variances = self.scale.variances("`variances`", values)
        self.swept = isinstance(phases, str) and bool(check_choice("`phases`", phases, [SWEEP]))
        self.phases = None if self.swept else _beside("`phases`", phases, values)
        self.times = _beside("`times`", times, values)
        if self.times is not None and not np.all(np.diff(self.times) > 0):
            raise ValueError("`times` must rise from each point to the next.")
        self.shots = _shots(shots, values)
        self.rbw, self.averaging_time = _analyser(rbw, averaging_time, self.shots)
        self.description = f"{len(values)} noise levels, as {self.scale}"
        self.warnings: tuple[str, ...] = ()
        self.blanks: dict[str, NoiseTable] = {}

    @classmethod
    def read(
        cls,
        paths: PathLike | Sequence[PathLike],
        *,
        phases: str | None = None,
        shots: ArrayLike | None = None,
        levels: str | None = None,
        rbw: float | None = None,
        averaging_time: float | None = None,
        options: ReadOptions | None = None,
        exclude: Iterable[object] = (),
    ) -> NoiseTable:
        """Read a table, or traces at fixed phases. `phases="sweep"` reads one swept trace.

        `levels` is needed if no header names the scale. Columns named as the shot noise or the
        dark noise calibrate the fit, and one named as counts gives `shots`. The files in `exclude`
        are left out of folders.
        """
        swept = phases is not None and bool(check_choice("`phases`", phases, [SWEEP]))
        options, first_is = checked_options(options), "time" if swept else "phase"
        found = read_curves(paths, options, levels=levels, first_is=first_is, exclude=exclude)
        signal, errors = found.of("signal"), (shots, rbw, averaging_time)
        _check_signal(signal, swept)
        table = cls._joined(signal, SWEEP if swept else _stacked(signal, "phases"), *errors)
        table.description, table.warnings = found.description, found.warnings
        for role in ("vacuum", "dark"):
            if found.of(role):
                counts = None if shots is None else np.min(np.asarray(shots))
                table.blanks[role] = cls._joined(_once(found.of(role)), None, counts, *errors[1:])
                table.blanks[role].description = ""
        return table

    def __repr__(self) -> str:
        return f"<NoiseTable: {self.description}>"

    @property
    def precisions(self) -> Array | None:
        """Each point's (level / standard error)^2, if the table states it.

        It is (shots - 1) / 2 for a variance of Gaussian shots, and bandwidth times averaging time
        for an analyser.
        """
        if self.shots is not None:
            return (self.shots - 1) / 2
        if self.rbw is None or self.averaging_time is None:
            return None
        return np.full(len(self.variances), self.rbw * self.averaging_time)

    def blank(self, role: str, source: Any, options: ReadOptions) -> NoiseTable | None:
        """Return the "vacuum" or "dark" levels in `source`, or else those that came with the table.

        Files and arrays are on this table's scale, and share its analyser's settings.
        """
        if source is None:
            return self.blanks.get(role)
        settings: dict[str, Any] = {"rbw": self.rbw, "averaging_time": self.averaging_time}
        if names_files(source):
            found = read_curves(source, options, role=role, like=self.scale, first_is="time")
            _refuse_spectra(found.of(role))
            source = self._joined(_once(found.of(role)), None, None, **settings)
            source.description, source.warnings = found.description, found.warnings
        elif not isinstance(source, NoiseTable):
            source = NoiseTable(None, source, levels=self.scale.kind, **settings)
        source.scale.check_like(f"The {role} record", self.scale)
        return source

    @classmethod
    def _joined(
        cls,
        curves: Sequence[Curve],
        phases: Any,
        shots: ArrayLike | None,
        rbw: float | None,
        averaging_time: float | None,
    ) -> NoiseTable:
        counted = _stacked(curves, "shots")
        if counted is not None and shots is not None:
            raise ValueError(f"The {curves[0].name} has counts beside it, so leave out `shots`.")
        table = cls(
            phases,
            np.concatenate([curve.variances for curve in curves]),
            shots if counted is None else counted,
            rbw=rbw,
            averaging_time=averaging_time,
            times=curves[0].times if isinstance(phases, str) else None,
        )
        table.scale = curves[0].scale
        return table


def _once(curves: Sequence[Curve]) -> list[Curve]:
    """Drop copies of a stored trace, and of a value that was filled down its column."""
    kept = {}
    for curve in curves:
        rows = slice(None if np.ptp(curve.variances) else 1)
        shots = None if curve.shots is None else curve.shots[rows]
        once = replace(curve, variances=curve.variances[rows], shots=shots)
        kept[once.variances.tobytes()] = once
    return list(kept.values())


def _stacked(curves: Sequence[Curve], name: str) -> Array | None:
    parts = [getattr(curve, name) for curve in curves]
    return None if any(part is None for part in parts) else np.concatenate(parts)


def _check_signal(curves: list[Curve], swept: bool) -> None:
    _refuse_spectra(curves)
    if swept and len(curves) > 1:
        raise ValueError(
            f"A sweep is one trace, but there are {len(curves)}: the {curves[0].name} and the "
            f"{curves[1].name}. Give one file, and choose its levels with `columns`."
        )
    if not swept and (bare := [curve for curve in curves if curve.phases is None]):
        raise ValueError(
            f"The {bare[0].name} holds noise levels without phases. If the phase was swept, pass "
            '`phases="sweep"`. Otherwise add a column of phases, or give each trace its fixed '
            "phase in its name, as in noise_30deg.csv, or with `phases`."
        )
    seen: dict[bytes, Curve] = {}
    for curve in curves:
        earlier = seen.setdefault(curve.variances.tobytes(), curve)
        if earlier is not curve and len(np.unique(curve.variances)) > 3:
            raise ValueError(
                f"The {curve.name} is a copy of the {earlier.name}, and would count twice."
            )
    for first, second in itertools.pairwise(curves):
        same_file = first.name.partition(" of ")[2] == second.name.partition(" of ")[2]
        if same_file and np.ptp(np.asarray(first.phases)):
            raise ValueError(
                f"A noise table has one column of levels, but there are the {first.name} and the "
                f"{second.name}. Choose with `columns`."
            )


def _refuse_spectra(curves: list[Curve]) -> None:
    for curve in curves:
        if curve.frequencies is not None:
            raise ValueError(
                f"The {curve.name} is a spectrum. Choose the `band` of frequencies to fit, or see "
                "all of it with spectrum."
            )


def _beside(name: str, values: Any, levels: Array) -> Array | None:
    return None if values is None else check_array(name, np.atleast_1d(values), shape=levels.shape)


def _shots(shots: ArrayLike | None, levels: Array) -> Array | None:
    if shots is None:
        return None
    counts = check_array("`shots`", shots)
    if counts.shape not in ((), levels.shape):
        raise ValueError(f"`shots` must be one number or {len(levels)}, got shape {counts.shape}.")
    check_number("`shots`", float(counts.min()), minimum=_FEWEST_SHOTS)
    return np.broadcast_to(counts, levels.shape)


def _analyser(rbw: Any, averaging_time: Any, shots: Array | None) -> tuple[Any, Any]:
    if rbw is None and averaging_time is None:
        return None, None
    if rbw is None or averaging_time is None or shots is not None:
        raise ValueError("Give `rbw` and `averaging_time` together, and then no counts of shots.")
    rbw = check_number("`rbw`", rbw, minimum=0)
    averaging_time = check_number("`averaging_time`", averaging_time, minimum=0)
    if rbw * averaging_time < 1:
        raise ValueError(
            "`rbw` (Hz) times `averaging_time` (s) must be at least 1, got "
            f"{rbw * averaging_time:g}. Leave both out to take the errors from the scatter."
        )
    return rbw, averaging_time
