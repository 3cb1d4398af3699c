"""The figures that --cut, --target and --variance ask for."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from sf_gtomo.gaussian.state import GaussianState
    from sf_gtomo.inference.published import PublishedFigures
    from sf_gtomo.results.figures import Listed
    from sf_gtomo.results.result import Result


class Asked(NamedTuple):
    """Figures from a result's `intervals`, and from its `robust`."""

    certified: list[Listed]
    robust: list[Listed]


def asked_figures(result: Result, args: argparse.Namespace) -> Asked:
    """Return the figures that the flags ask for, of each kind that `result` has."""
    from sf_gtomo.cli.states import read_state
    from sf_gtomo.results.figures import Listed

    target, asked = None if args.target is None else read_state(args.target), Asked([], [])
    if result.epsilon is not None:
        if target is not None:
            distance = result.intervals.distance_to(target)
            asked.certified.append(Listed("distance_to_target", "distance to target", distance))
        asked.certified.extend(_of(result.intervals, target, args))
    if result.robust is not None:
        asked.robust.extend(_of(result.robust, target, args))
    return asked


def _of(
    figures: PublishedFigures[Any], target: GaussianState | None, args: argparse.Namespace
) -> Iterator[Listed]:
    from sf_gtomo.results.figures import Listed

    def listed(label: str, interval: Any) -> Listed:
        return Listed(label.replace(" ", "_"), label, interval)

    if args.cut is not None:
        with _blamed_on("--cut"):
            yield listed("log negativity of cut", figures.log_negativity(args.cut))
            yield listed("partial transpose of cut", figures.partial_transpose(args.cut))
    if target is not None:
        with _blamed_on("--target"):
            yield listed("fidelity to target", figures.fidelity(target))
    for weights in args.variance or ():
        with _blamed_on("--variance"):
            interval = figures.variance(weights)
            yield listed("variance of " + ",".join(f"{x:g}" for x in weights), interval)


@contextmanager
def _blamed_on(flag: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{flag}: {error}") from None
