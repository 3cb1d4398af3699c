"""Bounds as text, rounded so that what is printed still holds."""

from __future__ import annotations

import decimal


def outward(value: float, *, up: bool, digits: int = 7) -> str:
    """Format an upper (`up`) or lower bound to `digits` significant digits."""
    context = decimal.Context(digits, decimal.ROUND_CEILING if up else decimal.ROUND_FLOOR)
    return f"{float(context.create_decimal(repr(float(value)))):.{digits}g}"


def rounded_up(value: float) -> str:
    """Format an epsilon."""
    return outward(value, up=True, digits=3)
