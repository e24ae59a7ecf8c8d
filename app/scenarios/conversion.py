"""Brings every number that carries a unit of its own into the scenario's `[units]`."""

import copy
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ...core.errors import InputError, error_context
from ...core.formula import Formula
from ...core.units import UnitError, conversion, dimension, factors, is_ambiguous, split_unit
from .maps.embedded import GRID

Document = dict[str, Any]
#: The powers of length and time in a unit.
Powers = tuple[int, int]

LENGTH, TIME, RATE, SPEED, DIFFUSION = (1, 0), (0, 1), (0, -1), (1, -1), (2, -1)
_WORDS = {LENGTH: "a length", TIME: "a time", RATE: "a rate", SPEED: "a speed"}
_EXAMPLES = {LENGTH: "cm", TIME: "h", RATE: "1/s", SPEED: "mm/s", DIFFUSION: "m^2/h"}
#: The keys that may carry a unit. Densities are never converted.
_KEYS = {
    "predator.speed": SPEED,
    **{
        f"predator.{k}": RATE
        for k in ("turning", "satiation", "stopping", "starting", "consumption")
    },
    **{f"predator.{s}.{e}": RATE for s in ("moving", "resting") for e in ("birth", "death")},
    "predator.modes.*.speed": SPEED,
    **{f"predator.{mode}.drift": SPEED for mode in ("moving", "resting", "modes.*")},
    **{
        f"predator.modes.*.{k}": RATE
        for k in ("turning", "birth", "death", "consumption", "to.*", "to.*.rate")
    },
    **{
        f"continuum.{species}.{term}": RATE if term == "reaction" else DIFFUSION
        for species in ("prey", "predator", "species.*")
        for term in ("diffusion", "motility", "taxis", "taxis.*", "reaction")
    },
    "prey.growth": RATE,
    "prey.diffusion": DIFFUSION,
    **dict.fromkeys(("prey.period", "domain.length", "agents.crowding_length"), LENGTH),
    **dict.fromkeys(("experiment.at", "experiment.distance"), LENGTH),
    **dict.fromkeys(
        ("experiment.duration", "experiment.arrival_by", "agents.dt", "solver.dt", "time.period"),
        TIME,
    ),
    **dict.fromkeys(("releases.time", "series.*.time"), TIME),
    **dict.fromkeys(("releases.at", "releases.radius"), LENGTH),
}
_TEXTS = {"title", "source", "units", "sweep", "ground.map", "ground.classes.*.name"}
#: The tables of the user's own variables, whose units say what they measure.
_VARIABLES = ("parameters.", "ground.classes.")


def unit_text(powers: Powers, length: str, time: str) -> str:
    """Such as "m/day", "1/day" or "m^2/day". A base unit may hold a number, as "30 s" does."""
    multiple, words = 1.0, []
    for base, power in zip((length, time), powers, strict=True):
        if power:
            number, named = factors(base)
            multiple *= number**power
            words += [(word, own * power) for word, own in named.items()]
    above = [word + f"^{power}" * (power > 1) for word, power in words if power > 0]
    below = [word + f"^{-power}" * (power < -1) for word, power in words if power < 0]
    return "/".join([" ".join([f"{multiple:.15g}"] * (multiple != 1) + above) or "1", *below])


def converted(document: Document) -> tuple[Document, list[str]]:
    """A copy without units of its own, and a phrase for each conversion that changed a number.

    A formula is multiplied by a factor. A law's table gets that factor under the key `factor`.
    """
    document, phrases = copy.deepcopy(document), []
    units = document.get("units", {})
    carrying: set[str] = set()
    for key, table, name in _entries(document):
        value = table[name]
        with error_context(key):
            if not (unit := _take_unit(table, name)):
                continue
            if key == "releases.at" and _has_map(document):
                raise InputError("it is in the map's own coordinates. Remove its unit.")
            parameter = key.startswith(_VARIABLES)
            powers = _powers(unit, units) if parameter else _KEYS.get(_unnamed(key))
            if powers is None:
                raise InputError(
                    f"only speeds, lengths, times and rates can carry a unit. Remove [{unit}], "
                    "and give this in the scenario's own units."
                )
            target = _target(unit, powers, units)
            factor = conversion(unit, target)
            texts = table[name].values() if isinstance(value, dict) else [table[name]]
            names = {n for text in texts if isinstance(text, str) for n in Formula(text).names}
            if twice := sorted(names & carrying):
                raise InputError(
                    f"{twice[0]} has a unit of its own and is converted already, so [{unit}] would "
                    "convert it twice. Remove one of the two."
                )
            table[name] = _scaled(table[name], factor)
        carrying |= {name} if parameter else set()
        if factor != 1:
            phrases.append(f"{key} from {unit} to {target} (× {factor:.6g})")
    return document, list(dict.fromkeys(phrases))


def _unnamed(key: str) -> str:
    """The dotted key with * for the names that users choose, and with any predator as the one."""
    key = re.sub(r"^predators\.[^.]+", "predator", key)
    return re.sub(r"\b(modes|to|species|taxis|series|classes)\.[^.]+", r"\1.*", key)


def _has_map(document: Document) -> bool:
    prey = document.get("prey")
    density = prey.get("density") if isinstance(prey, dict) and "period" not in prey else None
    return "ground" in document or (isinstance(density, dict) and GRID in density)


def _is_law(key: str, table: Document) -> bool:
    """Whether this table stands for one rate. A switch or a taxis may be a table of rates."""
    general = _unnamed(key)
    return general in _KEYS and not (general.endswith((".to.*", ".taxis")) and "law" not in table)


def _entries(table: Document, prefix: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Each value's dotted key, its table or list and its place there, with variables first."""
    for name in sorted(table, key=lambda name: (name != "parameters", name != "ground")):
        if _unnamed(prefix + name) not in _TEXTS:
            yield from _entry(prefix + name, table, name)


def _entry(key: str, holder: Any, place: str | int) -> Iterator[tuple[str, Any, Any]]:
    value = holder[place]
    if isinstance(value, list):
        for index in (i for i, each in enumerate(value) if isinstance(each, str | list | dict)):
            yield from _entry(key, value, index)
    elif not isinstance(value, dict) or _is_law(key, value):
        yield key, holder, place
    elif not (key == "prey.density" and GRID in value):
        yield from _entries(value, f"{key}.")


def _take_unit(table: Any, name: str | int) -> str:
    """The unit of a value, which is left without it."""
    value = table[name]
    if isinstance(value, str):
        table[name], unit = split_unit(value)
        return unit
    if isinstance(value, dict) and isinstance(value.get("unit"), str):
        law = value.get("law")
        if not (isinstance(law, str) and "unit" in Formula(law).names):
            return str(value.pop("unit"))
    return ""


def _powers(unit: str, units: Mapping[str, str]) -> Powers:
    """What a parameter's unit measures."""
    if is_ambiguous(unit):
        raise InputError(
            f"[{unit}] can be read in two ways. Write a tenth of a second as [0.1 s], and once in "
            "ten seconds as [per 10 s]."
        )
    total = {"length": 0, "time": 0}
    for word, power in factors(unit)[1].items():
        kind = next((kind for kind in total if units.get(kind) == word), None) or dimension(word)
        if kind is None:
            raise InputError(f"{word!r} is no unit of length or time. Write it as in [mm/s].")
        total[kind] += power
    return total["length"], total["time"]


def _target(unit: str, powers: Powers, units: Mapping[str, str]) -> str:
    """The scenario's unit for this quantity, which `unit` must be convertible to."""
    for kind, power in zip(("length", "time"), powers, strict=True):
        if power and not units.get(kind):
            raise InputError(
                f"it is in {unit}, but the scenario has no unit of {kind} to convert it to. "
                f'Add {kind} = "{"m" if kind == "length" else "day"}" under [units].'
            )
    target = unit_text(powers, units.get("length", ""), units.get("time", ""))
    try:
        conversion(unit, target)
    except UnitError as error:
        example = f" It is {_WORDS.get(powers, 'a diffusivity')}, as in [{_EXAMPLES[powers]}]."
        raise UnitError(f"{error}{example if powers in _EXAMPLES else ''}") from None
    return target


def _scaled(value: str | Document, factor: float) -> float | str | Document:
    if isinstance(value, dict):
        return {**value, FACTOR: factor}
    try:
        return float(f"{float(value) * factor:.15g}")
    except ValueError:
        return value if factor == 1 else f"{factor!r} * ({value})"


#: The key of a law's factor, which no parameter can be called.
FACTOR = "× factor"
