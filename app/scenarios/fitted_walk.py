"""Writes a walk that was fitted to tracks as the modes and types of a scenario's `[predator]`."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.errors import InputError, listed
from .conversion import FACTOR, Document
from .fitted import REVERSALS, Carried

if TYPE_CHECKING:
    from ...fitting.results import Choice
    from ...fitting.walks.records import Walk

#: The keys of `[predator]` that the modes take the place of.
_REPLACED = ("speed", "turning", "stopping", "starting", "moving", "resting", "modes")
#: The keys of a mode on which tracks say nothing.
_VITAL = ("birth", "death", "consumption", "drift")


def predator_with(
    walk: "Walk",
    carried: Carried,
    own: Document,
    parameters: Mapping[str, Any],
    *,
    speed: float | None = None,
    rests: tuple[Any, Any] | None = None,
    reusable: bool = False,
) -> Document:
    """The scenario's `[predator]` with this walk in it, in the scenario's units.

    Each moving mode gets the scenario's vital rates for movers, and a still mode those for resters.

    Args:
        walk: a walk of `carried.fits`.
        carried: it converts units, and gathers what is assumed.
        own, parameters: the scenario's tables `[predator]` and `[parameters]`.
        speed: a mean speed while moving that the scenario keeps in place of that of the tracks.
        rests: the scenario's own stopping and starting, which it keeps if the walk has no rests.
        reusable: whether to write every number as a parameter. That is harder to read, but the
            formulas of many resamples are then the same, and are differentiated only once.
    """
    names = {name: name + "_mode" * (name in parameters) for name in (*walk.modes, "resting")}
    movement = carried.fits.movement
    covered = movement and movement.satiation_range
    per_time = carried.rate_factor
    per_speed = carried.speed_factor(walk.dimensions)
    if speed is not None:
        per_speed = speed / _mean_speed(walk, float(np.mean(covered or 0)))

    def law(choice: "Choice", factor: float) -> float | Document:
        scaled = choice.times(factor)
        text, values = scaled.formula, {**scaled.fixed, **scaled.parameters}
        if text == "A" and not (reusable and values["A"]):
            return float(values["A"])
        table = _without_numbers(text, values) if reusable else {"law": text, **values}
        return {**table, "satiations": list(covered)} if covered and not reusable else table

    modes: dict[str, Document] = {}
    for name, mode in walk.modes.items():
        table: Document = {"speed": law(mode.speed, per_speed)}
        if turning := law(mode.turning, per_time):
            counted = turning if isinstance(turning, dict) else {"law": "A", "A": turning}
            table["turning"] = {**counted, **REVERSALS} if carried.planar else turning
        table["to"] = {
            names[to]: {"rate": law(rate, per_time), "keeps_heading": float(mode.keeps_heading)}
            for to, rate in mode.to.items()
        }
        modes[names[name]] = table
    if rests and all(table["speed"] for table in modes.values()):
        carried.assume("The tracks show no rests, so the scenario keeps its own.", "info")
        stopping, starting = rests
        for table in modes.values():
            table["to"][names["resting"]] = stopping
        to = {names[name]: _times(mode.share, starting) for name, mode in walk.modes.items()}
        modes[names["resting"]] = {"speed": 0, "to": to}
    _add_vital_rates(modes, carried, own, parameters)
    kept = {key: value for key, value in own.items() if key not in _REPLACED}
    return {**kept, "modes": modes, **types_with(walk, carried, own)}


def types_with(walk: "Walk | None", carried: Carried, predator: Document) -> Document:
    """The key `types`, if the walk or else the scenario has any. `inherited` is the scenario's."""
    own = predator.get("types", {})
    if walk is None or len(walk.types.pace) == 1:
        return {"types": {"pace": [1], "share": [1], **own}} if own else {}
    if "inherited" not in own:
        carried.assume(
            "The animals differ in their pace, and tracks cannot tell whether that is inherited. "
            "It is assumed not to be. predator.types.inherited = 1 says that it is.",
            "info",
        )
    pace, share = (list(map(float, each)) for each in (walk.types.pace, walk.types.share))
    return {"types": {**own, "pace": pace, "share": share}}


def _without_numbers(text: str, values: Mapping[str, float]) -> Document:
    """The table of a law, in which a parameter stands for each number that has a decimal point."""
    values = dict(values)

    def named(number: re.Match[str]) -> str:
        values[name := f"number_{len(values)}"] = float(number[0])
        return name

    return {"law": re.sub(r"(?<![\w.])\d+\.\d+(e[-+]?\d+)?", named, text), **values}


def _mean_speed(walk: "Walk", satiation: float) -> float:
    """That of the animals while they move, in the data's units."""
    speeds = np.array([float(m.speed.as_formula()(S=satiation)) for m in walk.modes.values()])
    shares = np.array([mode.share for mode in walk.modes.values()]) * (speeds > 0)
    return float(np.average(speeds, weights=shares) * np.dot(walk.types.pace, walk.types.share))


def _times(factor: float, rate: Any) -> Any:
    """A rate that has no unit of its own, multiplied by a factor."""
    if isinstance(rate, dict):
        return {**rate, FACTOR: factor * rate.get(FACTOR, 1)}
    return f"{float(factor)!r} * ({rate})"


def _add_vital_rates(
    modes: dict[str, Document], carried: Carried, predator: Document, parameters: Mapping[str, Any]
) -> None:
    own = predator.get("modes") or {
        "moving": {**predator.get("moving", {}), "speed": 1},
        "resting": {**predator.get("resting", {}), "speed": 0},
    }
    vital, densities = {}, {}
    for still, density in ((False, "(N - Q)"), (True, "Q")):
        names = [name for name, mode in own.items() if (mode["speed"] == 0) == still]
        tables = [{key: own[name][key] for key in _VITAL if key in own[name]} for name in names]
        if any(table != tables[0] for table in tables):
            raise InputError(
                f"the scenario's modes {listed(names)} differ in their vital rates, and the tracks "
                "have modes of their own. Give those rates once, under [predator.moving] and "
                "[predator.resting], and remove predator.modes."
            )
        vital[still] = tables[0] if tables else {}
        if len(names) == 1 and names[0] not in parameters:
            densities[names[0]] = density
    carried.check_rests(any(table["speed"] == 0 for table in modes.values()), *vital.values())
    for table in modes.values():
        table |= _renamed(vital[table["speed"] == 0], densities)


def _renamed(value: Any, names: Mapping[str, str]) -> Any:
    """The formulas in a table, with each of these names replaced."""
    if isinstance(value, dict):
        return {key: _renamed(each, names) for key, each in value.items()}
    if isinstance(value, str):
        return re.sub(r"\b\w+\b", lambda word: names.get(word[0], word[0]), value)
    return value
