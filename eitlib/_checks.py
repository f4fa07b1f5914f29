"""Checks of numeric arguments, with messages in the caller's terms."""

import math
from numbers import Integral, Real

from .errors import DataError


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a float if it is a finite number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise DataError(f"{name} must be a finite number, not {value!r}.")
    if not low <= float(value) <= high:
        span = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        hint = " Give a fraction, not a percentage." if high == 1 < float(value) else ""
        raise DataError(f"{name} must be {span}, not {value}.{hint}")
    return float(value)


def count(name: str, value: object, low: int = 1) -> int:
    """Return `value` as an int if it is a whole number of at least `low`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise DataError(f"{name} must be a whole number of at least {low}, not {value!r}.")
    return int(value)


def choice(name: str, value: object, allowed: tuple[str, ...]) -> None:
    """Refuse a `value` that is not one of the words `allowed`."""
    if not isinstance(value, str) or value not in allowed:
        raise DataError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}.")
