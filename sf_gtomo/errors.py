"""The errors that callers tell apart. Other bad input raises a plain `ValueError`.

NumPy's `LinAlgError` is a `ValueError` too, so code that acts on an error catches one of these.
"""


class OutOfReachError(ValueError):
    """A run cannot reach its target: under its ceiling, on its table, or in float64."""


class BelowFloorError(OutOfReachError):
    """The table's tolerances and calibration alone use up the target."""


class NoGuaranteeError(ValueError):
    """A rule's theorems do not cover this lab or this state."""


class DetectorCountError(ValueError):
    """Numbers were given for another count of detectors than the measurement has."""


class RepeatedShotsError(ValueError):
    """Some shots occur twice, so they cannot be independent."""


class DamagedFileError(ValueError):
    """A stored file does not hold what its format promises."""


class UndeterminedError(ValueError):
    """A record does not determine the figure that was asked for, or not its error."""
