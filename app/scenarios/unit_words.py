"""Writes a unit in words, from a scenario's `[units]`."""

from .schema import Units

_EXPONENTS = {1: "", 2: "²", 3: "³"}


def unit_of_powers(units: Units | None, *powers: int) -> str:
    """Such as " m/day", for these powers of length, time and prey density.

    It is empty unless every unit that it needs has a name.
    """
    names = (units.length, units.time, units.prey) if units else ("", "", "")
    parts = [(name, power) for name, power in zip(names, powers, strict=True) if power]
    if not parts or not all(name for name, _ in parts):
        return ""
    parts = [(f"({name})" if name[0].isdigit() else name, power) for name, power in parts]
    parts = [(name + _EXPONENTS.get(abs(power), f"^{abs(power)}"), power) for name, power in parts]
    words = "".join(f" {name}" for name, power in parts if power > 0)
    for name in (name for name, power in parts if power < 0):
        words += f"/{name}" if words and "/" not in name else f" per {name}"
    return words
