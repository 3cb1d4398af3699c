"""Targets that the table's systematic error puts out of reach, however many shots are taken."""

from __future__ import annotations

# Closer to the floor than this, a target costs over a hundred times its usual shots.
_MOST_OF_TARGET = 0.9


def below_floor(epsilon: float, floor: float) -> bool:
    """Whether a systematic error of `floor` leaves the shots no room to reach `epsilon`."""
    return floor > _MOST_OF_TARGET * epsilon


def floor_advice(epsilon: float, floor: float) -> str:
    """Return why `epsilon` is out of reach, and what helps."""
    return (
        f"the error of the calibration alone is about {floor:.2g} in trace distance, which leaves "
        f"no room for epsilon = {epsilon:g}. It falls as the square root of the length of the "
        "vacuum and dark records, so take longer ones."
    )
