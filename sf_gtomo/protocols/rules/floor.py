"""Targets that the table's systematic error puts out of reach, however many shots are taken."""

from __future__ import annotations

import math

from sf_gtomo.errors import BelowFloorError, OutOfReachError
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.inference.budget import Budget
from sf_gtomo.inference.certificate import rounding_allowance
from sf_gtomo.measurement.uncertainty import RECORDS

# Closer to the floor than this, a target costs over a hundred times its usual shots.
_MOST_OF_TARGET = 0.9
# Later looks have less of delta, which widens their statistical error by less than this factor.
_LATE_LOOK = 2.0

FLOOR_PILOT = 4000
"""A run is refused for its floor only after a pilot of so many shots a mode."""
STALLED = (
    "The run ended early: epsilon has stopped falling above the target, as when a stated number is "
    "near the end of its range. The larger epsilon reported is valid."
)


def below_floor(epsilon: float, floor: float) -> bool:
    """Whether a systematic error of `floor` leaves the shots no room to reach `epsilon`."""
    return floor > _MOST_OF_TARGET * epsilon


def check_floor(epsilon: float, floor: Budget) -> None:
    """Refuse a target that `floor` puts out of reach."""
    if below_floor(epsilon, floor.systematic):
        raise BelowFloorError(floor_advice(epsilon, floor))


def check_rounding(state: GaussianState, epsilon: float, repeats: int = 1) -> float:
    """Return what float64 adds to epsilon for `repeats` copies of `state`, or refuse the target."""
    # The allowance is the modes times a resolution that grows as their square root.
    rounding = rounding_allowance(state) * repeats**1.5
    if rounding > epsilon / 2:
        raise OutOfReachError(
            f"at {state.squeezing_db:.0f} dB of squeezing and "
            f"{state.mean_photons * repeats:.3g} photons, float64 rounding alone can move the "
            f"state by {rounding:.2g} in trace distance, so epsilon = {epsilon:g} cannot be "
            "certified"
        )
    return rounding


def stalled(epsilon: float, reached: float, floor: float, growth: float) -> bool:
    """Whether a look with `growth` times the forecast's shots shows `epsilon` to be out of reach.

    The forecast was for a statistical error of `epsilon` - `floor`. What does not fall as
    that would is the distance from the physical states, by which a stated number is really off.
    """
    statistical = _LATE_LOOK * (epsilon - floor) / math.sqrt(growth)
    return floor > 0 and reached - statistical > epsilon


def floor_advice(epsilon: float, floor: Budget) -> str:
    """Return why `epsilon` is out of reach, and what helps."""
    source = floor.largest
    cause, remedy = f"the tolerance of `{source}`", "`plan` says how well each must be known."
    if source == RECORDS:
        cause = "the error of the calibration"
        remedy = (
            "It falls as the square root of the length of the vacuum and dark records, so take "
            "longer ones."
        )
    return (
        f"the systematic floor is about {floor.systematic:.2g} in trace distance, which leaves no "
        f"room for epsilon = {epsilon:g} with any number of shots. Its largest part is {cause}, "
        f"{floor[source]:.2g}. {remedy} With `shots`, a run reports the epsilon that it reaches."
    )
