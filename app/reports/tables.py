"""The tables of a comparison, which the terminal and the report both show."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.diagnostics import as_diagnostic, invalidating
from ..labels import label, level_words, unit_words
from ..notes import in_units, notes_of, touching
from ..scenarios.fitted import LOWER_BOUND, grows_with_diffusion, is_lower_bound
from ..scenarios.schema import Units
from ..terminal import Table, cell
from .control import control_table
from .rounding import rounded, with_error

if TYPE_CHECKING:
    import pandas as pd

    from ...bridge.planning.plan import RunPlan
    from ..sensitivity import Sensitivity

#: A level's further results: the heading of each, and the quantity whose unit the heading gives.
_EXTRAS = {
    "theory": ("theory", ""),
    "prey_speed": ("prey speed", "speed"),
    "prey_theory": ("prey theory", "speed"),
    "payoff": ("mean satiation", ""),
    "moving_share": ("time moving", ""),
}
#: One run of agents has no interval. It is rounded as if it were known to this share of itself.
_SINGLE_RUN = 0.03


def _estimate(value: float, interval: Any, error: float | None = None) -> list[str | None]:
    """A value and its interval, to the digits that are known."""
    if interval is None:
        return [rounded(value, error), None]
    half = float(np.ptp(interval)) / 2
    return [rounded(value, half), " to ".join(rounded(end, half) for end in interval)]


def _bounded(value: float | None, level: Mapping[str, Any], error: float | None = None) -> str:
    """A speed from linear theory, which is only a lower bound unless the front is pulled."""
    bound = value is not None and level.get("pulled", True) is not True
    return "≥ " * bound + (cell(value) if value is None else rounded(value, error))


def level_table(
    levels: Mapping[str, Mapping[str, Any]], quantity: str, units: Units, doubts: Sequence[str] = ()
) -> Table:
    """A row for each level, from its summary. `doubts` are the warnings that all levels share."""
    # `preytaxis speed` need not wait for these imports.
    from ...bridge.levels import BY_NAME, cutoff_error
    from ...bridge.verdict import is_slow_bound

    if quantity == "mean_prey":
        return control_table(levels, units, doubts)
    extras = [name for name in _EXTRAS if any(name in each for each in levels.values())]
    if quantity == "profile":
        extras = [name for name in extras if name != "theory"]
        headers, title = ["lowest bin", "highest bin"], "Settled density, over its mean"
    else:
        headers, title = ["measured"], label(quantity, units)
        headers += ["95% interval"] * any(_has_interval(each) for each in levels.values())
    own_agent = any("behaviour" in each for each in levels.values())
    bound = grows_with_diffusion(quantity) and is_lower_bound(doubts)
    rows = []
    for name, each in levels.items():
        notes = notes_of(each)
        cut_off = name in BY_NAME and BY_NAME[name].cut_off
        share = cutoff_error(1, notes) if cut_off else 0.0  # It only sets the digits.
        values = _measured(each, quantity, share)
        own = [note for note in notes if note.quantity == quantity]
        if each.get(quantity) is not None:
            least = bound and grows_with_diffusion(quantity, each[quantity], each.get("pulled"))
            values[0] = marked(values[0], [*doubts, *own], least or is_slow_bound(own))
        elif quantity == "profile" and each["status"] == "theory":
            name, values = f"{name}, by theory", list(_extremes({"profile": each["theory"]}))
        more = []
        for key in extras:
            about: list[str] = [note for note in notes if note.quantity == key]
            if key == "theory":
                text = _bounded(each.get(key), each, _theory_error(each))
                about += [*doubts, *own * (each["status"] == "theory")]
                more.append(marked(text, about, bound))
            else:
                more.append(marked(cell(each.get(key), 4), about))
        rows.append([level_words(name, own_agent), *values[: len(headers)], *more])
        if limit := each.get("limit"):
            speed, interval = _estimate(limit["speed"], limit["interval"])
            about = [*doubts, *(note for note in notes if note.quantity == "limit")]
            speed = marked(speed, about, bound or each.get("pulled", True) is not True)
            rows.append(["agents, infinite", speed, interval, *[None] * len(extras)])
    extra_headers = [label(_EXTRAS[key][1], units, _EXTRAS[key][0]) for key in extras]
    return Table(["level", *headers, *extra_headers], rows, _capital(title))


def _has_interval(level: Mapping[str, Any]) -> bool:
    return level.get("interval") is not None or bool(level.get("limit"))


def _measured(level: Mapping[str, Any], quantity: str, share: float) -> list[str | None]:
    """A level's value and interval, or the two extremes of its profile, or why it has none.

    `share` is the relative error that the level has beside its solver's.
    """
    if level.get(quantity) is None:
        return [
            "no run" if level["status"] == "theory" else level["status"].replace("-", " "),
            None,
        ]
    if quantity == "profile":
        return list(_extremes(level))
    slowed = abs((level.get("stand_in") or {}).get("error") or 0)
    error = (level.get("solver_error") or 0) + slowed + share * abs(level[quantity])
    if "interval" in level and level["interval"] is None:
        error = _SINGLE_RUN * abs(level[quantity])
    value, interval = _estimate(level[quantity], level.get("interval"), error)
    if "since" in level:
        value = f"{value} (t = {level['since']:.3g} to {level['until']:.3g})"
    if stretch := level.get("stretch"):
        value = f"{value} (mean, x = {stretch[0]:.4g} to {stretch[1]:.4g})"
    return [value, interval]


def marked(text: str | None, notes: Sequence[str], lower_bound: bool = False) -> str | None:
    """A number as it stands in a table: with ≥ if it is a bound, and ! if a warning touches it."""
    if text is None or text == cell(None):
        return text
    found = [
        note for note in map(as_diagnostic, notes) if not (lower_bound and note.code == LOWER_BOUND)
    ]
    text = "≥ " * (lower_bound and not text.startswith("≥")) + text
    if invalidating(found):
        return f"{text} (! do not use)"
    return text + " !" * any(note.severity == "caution" for note in found)


def _theory_error(level: Mapping[str, Any]) -> float | None:
    """That of a level's theory, if it is coarse enough to show in six digits."""
    if level["status"] == "theory":
        return level.get("solver_error")
    rough = "since" in level or level["status"] == "no-run"
    return 1e-2 * level["theory"] if rough and level.get("theory") else None


def _capital(words: str) -> str:
    return words[0].upper() + words[1:]


def _extremes(level: Mapping[str, Any]) -> Iterator[str]:
    profile, interval = np.asarray(level["profile"]), level.get("interval")
    for index in (profile.argmin(), profile.argmax()):
        if interval is None:
            yield rounded(profile[index], max(level.get("solver_error") or 0, 1e-3))
        else:
            yield with_error(profile[index], max(float(np.ptp(interval[index])) / 2, 1e-4))


def dispersal_table(
    levels: Mapping[str, Mapping[str, Any]],
    units: Units,
    doubts: Sequence[str],
    from_data: Mapping[str, Any] | None = None,
) -> Table:
    """The quantiles of each level's dispersal kernel, and the intervals `from_data` for them."""
    kernels = {name: each["dispersal"] for name, each in levels.items() if each.get("dispersal")}
    title = label("position", units, "Distance from the release that holds a share of the animals")
    if not kernels:
        return Table([], [], title)
    first, bound = next(iter(kernels.values())), is_lower_bound(doubts)
    headers = ["level", *(f"{float(share):.0%}" for share in first["quantiles"])]
    if asked := first["distance"] is not None:
        headers.append(f"share beyond {first['distance']:g}{unit_words('position', units)}")

    def numbers(entry: Mapping[str, Any]) -> list[Any]:
        return [*entry["quantiles"].values(), *[entry["share_beyond"]] * asked]

    rows: list[list[str | None]] = []
    for name, kernel in kernels.items():
        about = [*doubts, *touching(notes_of(levels[name]), "msd", "dispersal")]
        halves = [float(np.ptp(ends)) / 2 for ends in (kernel["intervals"] or {}).values()]
        texts = [
            with_error(value, half) if half else f"{value:.3g}"
            for value, half in zip_longest(numbers(kernel), halves)
        ]
        rows.append([name, *(marked(text, about, bound) for text in texts)])
    if from_data and "quantiles" in from_data:
        level = from_data["level"]
        ranges = (
            f"≥ {low:.3g}" if bound else f"{low:.3g} to {high:.3g}"
            for low, high in numbers(from_data)
        )
        rows.append([f"{level}, 95% from the data", *ranges])
    return Table(headers, rows, title)


def speed_table(
    levels: Mapping[str, Mapping[str, Any]], heading: str, doubts: Sequence[str]
) -> Table:
    """Each level's speed from linear theory, and from the full equations if that was asked for."""
    nonlinear, rows = any("speed" in each for each in levels.values()), []
    for level, each in levels.items():
        error = None if nonlinear else each.get("solver_error")
        texts = [_bounded(each["theory"], each, error), *[cell(each.get("speed"), 4)] * nonlinear]
        about = [*doubts, *touching(each["notes"], "speed", "theory")]
        grows = grows_with_diffusion("speed", each.get("speed") or 0, each.get("pulled"))
        shown = [marked(text, about, grows and is_lower_bound(doubts)) for text in texts]
        rows.append([level, "failed" if each.get("status") == "failed" else shown[0], *shown[1:]])
    return Table(["level", *["linear theory"] * nonlinear, heading], rows)


def shape_table(levels: Mapping[str, Mapping[str, Any]], units: Units) -> Table | None:
    """The speeds of straight fronts and of a point release by direction, if they differ at all."""
    shapes = {name: each["shape"] for name, each in levels.items() if "shape" in each}
    if not any(np.ptp(shape["front_speeds"]) > shape["error"] for shape in shapes.values()):
        return None
    columns = [
        (f"{name} {words}", shape[key], shape["error"])
        for name, shape in shapes.items()
        for key, words in (("front_speeds", "front"), ("reaches", "point"))
    ]
    directions = next(iter(shapes.values()))["directions"]
    # Opposite directions are listed only where they differ.
    both_ways = any(np.ptp(np.reshape(c[1], (2, -1)), axis=0).max() > c[2] for c in columns)
    rows: list[list[str | None]] = [
        [f"{direction:g}°", *(rounded(values[index], 10 * error) for _, values, error in columns)]
        for index, direction in enumerate(directions)
        if direction % 45 == 0 and (both_ways or direction < 180)
    ]
    areas = [rounded(shape["area_speed"], 10 * shape["error"]) for shape in shapes.values()]
    rows.append(["√(area/π)", *(text for area in areas for text in ("", area))])
    title = f"{_capital(label('speed', units))} of a straight front, and from a point release"
    return Table(["direction", *(name for name, _, _ in columns)], rows, title)


def budget_table(budget: list[Mapping[str, Any]], quantity: str, units: Units) -> Table:
    rows = []
    for term in budget:
        size = rounded(abs(term["size"]), term["size"])
        size = ("±" if len(term["levels"]) == 1 else "-" if term["size"] < 0 else "+") + size
        share = None if term["relative"] is None else f"{term['relative']:+.2%}"
        share = share and (share if len(term["levels"]) == 2 else f"±{share[1:]}")
        real = {True: "yes", False: "no", None: ""}[term["real"]]
        between = " → ".join(term["levels"])
        rows.append([term["cause"], between, size, share, real])
    title = "Error budget" + (", in the worst bin" if quantity == "profile" else "")
    return Table(["cause", "levels", label(quantity, units, "size"), "share", "real?"], rows, title)


def plan_table(plans: Mapping[str, "RunPlan"], units: Units) -> Table:
    """The sizes of each level's runs, with the reason for each."""
    rows = [
        [level * (place == 0), size, *in_units([value], units), *in_units([reason], units)]
        for level, plan in plans.items()
        for place, (size, value, reason) in enumerate(plan.rows())
    ]
    return Table(["level", "size", "value", "reason"], rows, "The sizes of the runs", words=True)


def elasticity_table(found: "Sensitivity", most: int | None = None) -> Table:
    """The `most` largest elasticities, and those of every fitted quantity.

    A short table leaves out the coefficients within a law, since the rate itself is listed.
    """
    rates = {row.name for row in found.rows}
    listed = [row for row in found.rows if most is None or row.name.rpartition(".")[0] not in rates]
    fitted = any(row.known_to is not None for row in found.rows)
    rows = [
        [
            row.name,
            None if row.elasticity is None else f"{round(row.elasticity, 2) + 0.0:+.2f}",
            *(
                "" if share is None else f"±{share:.1%}"
                for share in (row.known_to, row.doubt) * fitted
            ),
        ]
        for place, row in enumerate(listed)
        if most is None or place < most or row.known_to is not None
    ]
    headers = ["quantity", "elasticity", *["known to", "leaves open"] * fitted]
    return Table(headers, rows, f"What the speed depends on ({found.level} theory)")


def sweep_table(points: "pd.DataFrame", varied: list[str]) -> Table:
    """The rows of `sweep.csv`, each to the digits that are known. Empty columns are left out."""

    def columns(row: dict[str, Any]) -> dict[str, Any]:
        found = {name: row[name] for name in (*varied, "level", "status")}
        if np.isfinite(value := row["value"]):
            found["value"] = rounded(value, row["gap_error"] * value)
        if np.isfinite(row["gap"]):
            found["gap"] = f"{row['gap']:+.2%}"
        if np.isfinite(row.get("effect", np.nan)):
            ends = row["effect_low"], row["effect_high"]
            found["effect"], found["its 95% interval"] = _estimate(row["effect"], ends)
        if isinstance(row.get("warning"), str):
            found["warning"] = row["warning"]
        return found

    rows = [columns(row) for row in points.to_dict("records")]
    headers = list(dict.fromkeys(name for row in sorted(rows, key=len)[::-1] for name in row))
    return Table(headers, [[row.get(name) for name in headers] for row in rows], "")
