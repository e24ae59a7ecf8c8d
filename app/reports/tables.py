"""The tables of a comparison, which the terminal and the report both show."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..labels import label
from ..scenarios.schema import Units
from ..terminal import cell

_EXTRAS = {
    "theory": "theory",
    "prey_speed": "prey speed",
    "prey_theory": "prey theory",
    "payoff": "mean satiation",
    "moving_share": "time moving",
}


class Table(NamedTuple):
    headers: list[str]
    rows: list[list[Any]]
    title: str


def _ends(interval: Any) -> str | None:
    return None if interval is None else cell(tuple(map(float, interval)), 4)


def level_table(levels: Mapping[str, Mapping[str, Any]], quantity: str, units: Units) -> Table:
    """A row for each level, from its summary."""
    extras = [name for name in _EXTRAS if any(name in each for each in levels.values())]
    if quantity == "profile":
        headers, title = ["lowest bin", "highest bin"], "Settled density, over its mean"
    else:
        headers, title = ["measured"], label(quantity, units)
        headers += ["95% interval"] * ("agents" in levels)
    rows = []
    for name, each in levels.items():
        if each["status"] != "ok":
            values = [each["status"].replace("-", " "), None]
        elif quantity == "profile":
            values = list(_extremes(each))
        else:
            values = [each[quantity], _ends(each.get("interval"))]
        rows.append([name, *values[: len(headers)], *map(each.get, extras)])
        if limit := each.get("limit"):
            values = [limit["speed"], _ends(limit["interval"])]
            rows.append(["agents, infinite", *values, *[None] * len(extras)])
    return Table(["level", *headers, *map(_EXTRAS.__getitem__, extras)], rows, _capital(title))


def _capital(words: str) -> str:
    return words[0].upper() + words[1:]


def _extremes(level: Mapping[str, Any]) -> Iterator[str]:
    profile, interval = np.asarray(level["profile"]), level.get("interval")
    for index in (profile.argmin(), profile.argmax()):
        error = "" if interval is None else f" ± {np.ptp(interval[index]) / 2:.4f}"
        yield f"{profile[index]:.4f}{error}"


def budget_table(budget: list[Mapping[str, Any]], quantity: str) -> Table:
    rows = []
    for term in budget:
        form = "{:+.2g}" if len(term["levels"]) == 2 else "±{:.2g}"
        share = None if term["relative"] is None else f"{term['relative']:+.2%}"
        share = share and (share if len(term["levels"]) == 2 else f"±{share[1:]}")
        real = {True: "yes", False: "no", None: ""}[term["real"]]
        between = " → ".join(term["levels"])
        rows.append([term["cause"], between, form.format(term["size"]), share, real])
    title = "Error budget" + (", in the worst bin" if quantity == "profile" else "")
    return Table(["cause", "levels", "size", "share", "real?"], rows, title)


def level_notes(levels: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Each warning once, with the levels that gave it."""
    givers: dict[str, list[str]] = {}
    for name, each in levels.items():
        for note in each["notes"]:
            givers.setdefault(note, []).append(name)
    return [f"{', '.join(names)}: {note}" for note, names in givers.items()]
