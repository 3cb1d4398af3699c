"""The shots that a mode function takes from a signal trace and its calibration traces."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.finding import Finding
from sf_gtomo.records.part import real_parts
from sf_gtomo.records.traces.quantities import written
from sf_gtomo.records.traces.stream import Pass
from sf_gtomo.records.traces.trace import RATE_TOLERANCE, Trace
from sf_gtomo.records.units import read_unit

POOR_CLEARANCE_DB = 10
# Clipping this share of the samples takes about twice that share off the largest variance.
_HARMFUL_CLIPPING = 1e-4


@dataclass(frozen=True, eq=False)
class Shots:
    """Projections of one or several traces, in rows that each belong to one moment.

    Attributes:
        values: Shape (rows, shots in a row, columns), in the traces' unit.
        positions: The middle of each row, in samples from the start of its trace.
        trace_rows: The number of rows that each trace gave.
        clipped: The number of raw samples at an end of the range, for each channel.
        samples: The number of raw samples in a channel.
    """

    values: np.ndarray
    positions: Array
    trace_rows: tuple[int, ...]
    clipped: tuple[int, ...]
    samples: int

    @classmethod
    def of(cls, reading: Pass, values: np.ndarray, positions: Array) -> Shots:
        """Return the shots that one finished `reading` gave."""
        clipped = tuple(reading.clipped())
        return cls(values, positions, (len(values),), clipped, reading.trace.samples)

    @classmethod
    def joined(cls, parts: Sequence[Shots]) -> Shots:
        """Return the shots of several traces, one after the other."""
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.positions for part in parts]),
            tuple(rows for part in parts for rows in part.trace_rows),
            tuple(np.sum([part.clipped for part in parts], axis=0).tolist()),
            sum(part.samples for part in parts),
        )

    @property
    def flat(self) -> np.ndarray:
        """The values in the order of time, shape (shots, columns)."""
        return self.values.reshape(-1, self.values.shape[-1])

    def positions_by_trace(self) -> list[Array]:
        """Return `positions`, cut into one array for each trace."""
        return np.split(self.positions, np.cumsum(self.trace_rows)[:-1])


@dataclass(frozen=True, eq=False)
class Traces:
    """Signal traces with their vacuum and dark traces, all at one rate and in one unit."""

    signal: Sequence[Trace]
    vacuum: Sequence[Trace] = ()
    dark: Sequence[Trace] = ()

    def __post_init__(self) -> None:
        first = _with_units(self.signal[0], [x for _, each in self.items() for x in each])
        for role, traces in list(self.items()):
            object.__setattr__(self, role, [_like(first, trace, role) for trace in traces])

    @property
    def rate(self) -> float:
        """Samples per second."""
        return self.signal[0].rate

    def items(self) -> Iterator[tuple[str, Sequence[Trace]]]:
        """Yield each role that has traces, with them."""
        roles = {"signal": self.signal, "vacuum": self.vacuum, "dark": self.dark}
        return ((role, traces) for role, traces in roles.items() if traces)


@dataclass(frozen=True, eq=False, kw_only=True)
class Projection:
    """What a mode function made of `Traces`.

    Attributes:
        shots: By role: "signal", and "vacuum" and "dark" if there are such traces.
        description: The mode function as it was applied.
        assumption: What the shots are taken to be, in words.
        spacing: Samples from one row to the next.
        nodes, weights: Where a row's energy lies, in samples from its middle. Weights sum to 1.
        has_mean: Whether a displacement of the light shows in the shots' mean.
    """

    shots: dict[str, Shots]
    description: str
    assumption: str
    spacing: float
    nodes: Array = field(default_factory=lambda: np.zeros(1))
    weights: Array = field(default_factory=lambda: np.ones(1))
    has_mean: bool = True
    warnings: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()

    def checked(self, names: Sequence[str]) -> Projection:
        """Return this with the warnings that every mode function shares; `names` are channels'."""
        warnings, findings = list(self.warnings), list(self.findings)
        for role, shots in self.shots.items():
            for name, count in zip(names, shots.clipped, strict=True):
                message = (
                    f"The {role} trace clips: {count:,} samples ({100 * count / shots.samples:.2g}"
                    f"%) of channel {name} lie at an end of the digitiser's range. That lowers "
                    "the largest variances; record with a wider range."
                )
                if count > _HARMFUL_CLIPPING * shots.samples:
                    findings.append(Finding("clipping", message))
                elif count:
                    warnings.append(message)
        warnings += self.clearance_warnings()
        return replace(self, warnings=tuple(warnings), findings=tuple(findings))

    def clearance_warnings(self) -> list[str]:
        """Return the warning that the dark noise is close to the vacuum's, if it is."""
        if not {"vacuum", "dark"} <= self.shots.keys():
            return []
        vacuum, dark = (
            self.shots[role].flat.var(axis=0, dtype=float) for role in ("vacuum", "dark")
        )
        share = float(np.max(dark / np.maximum(vacuum, 1e-300)))
        if not 10 ** (-POOR_CLEARANCE_DB / 10) < share < 1:
            return []
        return [
            f"The vacuum trace clears the dark noise by only {-10 * np.log10(share):.1f} dB. The "
            "dark noise is subtracted, so the result leans on its being the same in all traces: "
            f"a change of 1% in it moves every variance by {share / (1 - share):.2g}% of the shot "
            "noise."
        ]


class ModeFunction(ABC):
    """A set of orthonormal functions of time. A shot is a trace's projection on one of them."""

    @abstractmethod
    def project(self, traces: Traces, measurement: str) -> Projection:
        """Return the shots of all `traces`, treated alike, for "homodyne" or "heterodyne"."""

    def shots(self, trace: Trace, measurement: str = "homodyne") -> np.ndarray:
        """Return the uncalibrated shots of one trace in the order of time, (shots, columns)."""
        return self.project(Traces([trace]), measurement).shots["signal"].flat


class EachSample(ModeFunction):
    """For samples that are shots already."""

    def project(self, traces: Traces, measurement: str) -> Projection:
        """Return the samples themselves."""

        def taken(reading: Pass) -> Shots:
            values = real_parts(np.concatenate(list(reading.blocks()), axis=1).T)
            return Shots.of(reading, values[:, None], np.arange(len(values), dtype=float))

        shots = {
            role: Shots.joined([taken(Pass(trace, role)) for trace in each])
            for role, each in traces.items()
        }
        return Projection(
            shots=shots,
            description="each row is a shot",
            assumption="The shots are taken as evenly spaced in time.",
            spacing=1,
        )


def _with_units(first: Trace, every: Sequence[Trace]) -> Trace:
    """Return `first`, with the first unit that any trace states for each of its channels."""
    stated = zip(*(x.units for x in every if x.channels == first.channels), strict=True)
    return first.replaced(units=tuple(next(filter(None, units), "") for units in stated))


def _like(first: Trace, trace: Trace, role: str) -> Trace:
    """Return `trace` in the units of `first`, or refuse it if it cannot be treated alike."""
    name = trace.source or f"a {role} trace"
    if abs(trace.rate / first.rate - 1) > RATE_TOLERANCE:
        raise ValueError(
            f"All traces must have one rate, but {name} has {written(trace.rate, 'S/s', 7)} and "
            f"the signal {written(first.rate, 'S/s', 7)}. The noise in a sample depends on it."
        )
    if (trace.channels, trace.is_complex) != (first.channels, first.is_complex):
        raise ValueError(
            f"All traces must have the same channels, but {name} has {', '.join(trace.names)} and "
            f"the signal {', '.join(first.names)}; or only one is complex. Choose them as FILE:A,B."
        )
    factors = np.array(
        [_conversion(name, *pair) for pair in zip(trace.units, first.units, strict=True)]
    )
    if any(first.units) and not any(trace.units):
        taken = f"{name} states no unit, and is taken to be in {', '.join(first.units)} too."
        return trace.replaced(warnings=(*trace.warnings, taken))
    if np.all(factors == 1):
        return trace
    return trace.scaled(factors).replaced(units=first.units)


def _conversion(name: str, unit: str, wanted: str) -> float:
    if unit == wanted or not (unit and wanted):
        return 1.0
    own, other = read_unit(unit), read_unit(wanted)
    if own and other and (factor := own.factor_to(other)):
        return factor
    raise ValueError(f"{name} is in {unit}, but another trace in {wanted}. Save them in one unit.")
