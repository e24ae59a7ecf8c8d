"""What a user can change in the live view: a scenario's parameters, speeds and rates."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...core.units import split_unit
from ..labels import unit_of_powers
from ..scenarios.conversion import FACTOR, converted
from ..scenarios.scenario import Scenario

#: A slider goes from zero to `LAST` notches, and the scenario's own value is at the notch `START`.
START, LAST = 20, 80
#: The powers of length, time and prey density in the unit of each key that gets a slider.
_RATES = ("turning", "satiation", "stopping", "starting", "consumption", "birth", "death", "rate")
_POWERS = {"speed": (1, -1, 0), **dict.fromkeys(_RATES, (0, -1, 0))}
_PREY_POWERS = {"density": (0, 0, 1), "growth": (0, -1, 1), "diffusion": (2, -1, 0)}


@dataclass(frozen=True)
class Slider:
    """One number of a scenario, or a factor on one of its formulas.

    Attributes:
        key: the parameter or dotted key that it changes.
        given: its value in the scenario; 1 for a factor.
        unit: the words that follow its value.
        own_unit: the unit that the scenario writes in brackets after the number, if any.
        formula: the formula or the table of a law that it multiplies, in the scenario's units.
    """

    key: str
    given: float
    unit: str = ""
    own_unit: str = ""
    formula: str | dict[str, Any] | None = None

    @property
    def label(self) -> str:
        words = re.sub(r"^predators?\.|\bmodes\.|\.rate$", "", self.key)
        return words.replace(".", " ") if "." in self.key else words

    @property
    def start(self) -> int:
        return START if self.given else 0

    def value(self, notch: int) -> float:
        """From zero to four times the given value; or up to one, where that is zero."""
        return float(f"{notch * self.given / START if self.given else notch / LAST:.12g}") + 0.0

    def in_words(self, notch: int) -> str:
        if self.formula is not None:
            return f"{self.value(notch):g} × its formula"
        return f"{self.value(notch):.5g}{self.unit}"

    def setting(self, notch: int) -> Any:
        """The value as a scenario writes it."""
        value = self.value(notch)
        if isinstance(self.formula, dict):
            return {**self.formula, FACTOR: value * self.formula.get(FACTOR, 1)}
        if self.formula is not None:
            return f"{value!r} * ({self.formula})"
        return f"{value!r} [{self.own_unit}]" if self.own_unit else value


def sliders(scenario: Scenario) -> list[Slider]:
    """One for each parameter that is a number, and then for each speed and rate."""
    document, plain = scenario.document, converted(scenario.document)[0]
    table = "predator" if "predator" in document else "predators"
    parameters = document.get("parameters", {})
    found = [each for name, value in parameters.items() if (each := _number(name, value, ""))]
    for key, written, formula, powers in (
        *_rates(table, document[table], plain[table], _POWERS),
        *_rates("prey", document.get("prey", {}), plain.get("prey", {}), _PREY_POWERS),
    ):
        if not (isinstance(written, str) and written.strip() in parameters):
            unit = unit_of_powers(scenario.spec.units, *powers)
            found.append(_number(key, written, unit) or Slider(key, 1, formula=formula))
    return found


def _number(key: str, written: Any, unit: str) -> Slider | None:
    """The slider of a value that is a number, with or without a unit of its own."""
    text, own_unit = split_unit(str(written))
    try:
        return Slider(key, float(text), f" {own_unit}" if own_unit else unit, own_unit)
    except ValueError:
        return None


def _rates(
    path: str, written: Mapping[str, Any], plain: Mapping[str, Any], powers: Mapping[str, Any]
) -> Iterator[tuple[str, Any, Any, tuple[int, ...]]]:
    """Each rate under a table: its key, its value as written and converted, and its powers."""
    for name, value in written.items():
        kind = "rate" if path.endswith(".to") else name
        if isinstance(value, dict) and "law" not in value:
            if kind in ("rate", "speed") or kind not in powers:  # A map of prey has no slider.
                yield from _rates(f"{path}.{name}", value, plain[name], powers)
        elif kind in powers:
            yield f"{path}.{name}", value, plain[name], powers[kind]


def with_sliders(scenario: Scenario, offered: Sequence[Slider], notches: Sequence[int]) -> Scenario:
    """The scenario with the sliders at these notches."""
    moved = [pair for pair in zip(offered, notches, strict=True) if pair[1] != pair[0].start]
    return scenario.changed({each.key: each.setting(notch) for each, notch in moved})
