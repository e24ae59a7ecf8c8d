"""Numbers written to no more digits than are known. JSON and CSV files keep them all."""

import math
from typing import Any


def rounded(value: float, error: float | None) -> str:
    """The value to the place of the error's second digit, and to six digits at most.

    Example:
        >>> rounded(0.435943, 0.012), rounded(1234.5, 180), rounded(0.25797612, None)
        ('0.436', '1230', '0.257976')
    """
    if not (error and value and math.isfinite(error) and math.isfinite(value)):
        return f"{value:.6g}"
    power = math.floor(math.log10(abs(value)))
    digits = min(max(power - math.floor(math.log10(abs(error))) + 2, 1), 6)
    if not -5 < power < 7:
        return f"{value:.{digits - 1}e}"
    places = digits - 1 - power
    return f"{round(value, places):.{max(places, 0)}f}"


def with_error(value: float, error: float | None) -> str:
    """Such as "0.436 ± 0.012"."""
    return f"{rounded(value, error)} ± {rounded(error, error)}" if error else rounded(value, None)


def with_interval(
    value: float, ends: Any, unit: str = "", words: str = "95% interval from the data"
) -> str:
    """A value with its unit and its interval. If that has no upper end, the value is a bound.

    Example:
        >>> with_interval(0.43594, (0.41, 0.4632), " m/day", "95%")
        '0.436 m/day (95%: 0.410 to 0.463)'
        >>> with_interval(0.43594, (0.41, math.inf), " m/day", "95%")
        '0.436 m/day or more (95%: at least 0.410)'
    """
    if ends is None:
        return f"{rounded(value, value / 10)}{unit}"
    low, high = ends
    if math.isinf(high):
        error = abs(value - low)
        return f"{rounded(value, error)}{unit} or more ({words}: at least {rounded(low, error)})"
    low, middle, high = (rounded(each, (high - low) / 2) for each in (low, value, high))
    return f"{middle}{unit} ({words}: {low} to {high})"
