"""Frequencies, times and voltages with SI prefixes."""

import math
import numbers
import re

_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)\s*")


def written(value: float, unit: str, digits: int = 4) -> str:
    """Return `value` with the prefix that suits it.

    >>> written(4.5e6, "Hz"), written(2e-8, "s")
    ('4.5 MHz', '20 ns')
    """
    size = abs(float(f"{value:.{digits}g}"))
    fitting = [prefix for prefix, factor in _PREFIXES.items() if factor <= size]
    prefix = fitting[-1] if fitting else ""
    return f"{value / _PREFIXES[prefix]:.{digits}g} {prefix}{unit}"


def _factor_of(unit: str, base: str) -> float | None:
    """Return how many `base` one `unit` is, or None if it is no multiple of `base`."""
    unit = re.sub("[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]", "u", unit)
    if not unit.lower().endswith(base.lower()):
        return None
    prefix = unit[: -len(base)]
    # No sideband or sample rate is given in thousandths, so "4mhz" is in megahertz.
    slips = {"K": "k", "g": "G"} | ({} if base == "s" else {"m": "M"})
    return _PREFIXES.get(slips.get(prefix, prefix))


def parsed(text: str, *units: str) -> float:
    """Return the number in `text`, which is bare or ends in a multiple of one of `units`.

    >>> parsed("4MHz", "Hz"), parsed("100 MS/s", "Hz", "S/s"), parsed("2e-3", "s")
    (4000000.0, 100000000.0, 0.002)
    """
    if match := _QUANTITY.fullmatch(text):
        for unit in units:
            if factor := _factor_of(match[2], unit) or _factor_of(match[2] + unit, unit):
                return float(match[1]) * factor
    example = "20ns" if units[0] == "s" else f"4M{units[0]}"
    raise ValueError(f"expected a number of {units[0]}, such as {example}; got {text!r}")


def check_quantity(name: str, value: object, unit: str, *, positive: bool = True) -> float:
    """Return a user's number of `unit` as a float."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not math.isfinite(value)
        or (positive and not float(value) > 0)
    ):
        kind = "positive" if positive else "finite"
        raise ValueError(f"{name} must be a {kind} number of {unit}, got {value!r}.")
    return float(value)
