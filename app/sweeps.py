"""One scenario over a grid of values. Each point is saved as it ends, and may fail alone."""

import itertools
import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..bridge.budget import largest
from ..bridge.cost import announce
from ..bridge.experiments.control import OUTCOMES
from ..bridge.jobs import InPlace, Job, Report, as_finished, stream
from ..bridge.levels import AGENTS, KINETIC, require_level
from ..core.errors import InputError, NumericalError, error_context, option
from ..core.simulation import Progress
from .notes import notes_of, touching, with_diagnostics
from .pipeline import compare_levels
from .scenarios.files import changed, parse_value
from .scenarios.scenario import Scenario
from .storage.output import OutputFolder
from .storage.results import FORMAT, read_json
from .terminal import plain

MOST_POINTS = 100_000
Point = dict[str, Any]


def parse_grid(texts: Sequence[str]) -> dict[str, list[Any]]:
    """The values of `--vary`: a list `a=1,2,4`, or a range `a=0:1:11` or `a=1:100:5:log`."""
    grid: dict[str, list[Any]] = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.partition("="))
        with error_context(f"--vary {text}"):
            if not (name and values) or name in grid:
                raise InputError("name each parameter once, as a=1,2,4 or a=FROM:TO:COUNT.")
            listed = [parse_value(each.strip()) for each in values.split(",")]
            grid[name] = _range(values) if ":" in values else listed
    return grid


def _range(text: str) -> list[float]:
    logarithmic = text.endswith(":log")
    try:
        low, high, count = map(float, text.removesuffix(":log").split(":"))
    except ValueError:
        raise InputError("a range is FROM:TO:COUNT, or FROM:TO:COUNT:log.") from None
    if not (math.isfinite(high - low) and count.is_integer() and 2 <= count <= MOST_POINTS):
        raise InputError(f"a range has finite ends, and from 2 to {MOST_POINTS} values.")
    if logarithmic and min(low, high) <= 0:
        raise InputError("both ends of a log range must be above zero.")
    spaced = np.geomspace if logarithmic else np.linspace
    return [float(f"{value:.12g}") for value in spaced(low, high, int(count))]


def grid_points(scenario: Scenario) -> list[dict[str, Any]]:
    vary = scenario.spec.sweep.vary
    with error_context(scenario.source):
        if not vary or not all(vary.values()):
            raise InputError("there is nothing to vary. Pass --vary, or give [sweep.vary].")
        if (count := math.prod(map(len, vary.values()))) > MOST_POINTS:
            raise InputError(f"the grid has {count} points, and a sweep may have {MOST_POINTS}.")
        changed(scenario.document, {name: values[0] for name, values in vary.items()})
    return [dict(zip(vary, each, strict=True)) for each in itertools.product(*vary.values())]


def _work(scenario: Scenario, values: dict[str, Any], seed: int, progress: Progress) -> Point:
    point = {"format": FORMAT, "values": values, "seed": seed, "error": None}
    try:
        scenario = scenario.changed(values)
        if scenario.spec.sweep.theory:
            levels = scenario.document.get("experiment", {}).get("levels")
            found = {"quantity": "theory", "levels": scenario.speeds(levels)}
        else:
            comparison = compare_levels(scenario, seed=seed, executor=InPlace())
            found = {"quantity": comparison.experiment.quantity, **comparison.summary()}
        return plain(with_diagnostics({**point, **found}, scenario.spec.units))
    except (InputError, NumericalError) as error:
        return {**point, "error": str(error), "levels": {}}
    except Exception as error:  # Hours of other points are not lost to a fault in this one.
        return {**point, "error": f"{type(error).__name__}: {error}", "levels": {}}


def run_points(
    scenario: Scenario,
    seed: int,
    executor: Executor | None,
    progress: Report | None,
    folder: OutputFolder | None = None,
) -> list[Point]:
    """Every point's summary. Those that `folder` already holds are not run again."""
    grid = grid_points(scenario)
    points: dict[int, Point] = {}
    for index in range(len(grid)):
        saved = folder and (path := folder.path / _file(index)).exists() and read_json(path)
        if saved and saved["error"] is None:
            points[index] = saved
    todo = [index for index in range(len(grid)) if index not in points]
    if todo and not scenario.spec.sweep.theory:
        _announce(scenario, grid[todo[len(todo) // 2]], len(todo))
    # 31 bits, so that a spreadsheet keeps the seed whole.
    jobs = [Job("sweep", partial(_work, scenario, grid[i], stream(seed, i) >> 32)) for i in todo]
    for number, point in as_finished(jobs, executor, progress):
        points[todo[number]] = point
        if folder:
            folder.json(_file(todo[number]), point)
    return [points[index] for index in range(len(grid))]


def _announce(scenario: Scenario, values: dict[str, Any], points: int) -> None:
    """Warn of a long wait, taking the point in the middle for all."""
    with suppress(InputError, NumericalError):  # The point itself will report that.
        experiment = scenario.changed(values).forager_experiment()
        levels = scenario.document["experiment"].get("levels", experiment.usual_levels)
        seconds = {level: points * experiment.seconds(require_level(level)) for level in levels}
        fewer = f"To shorten it, take fewer than {points} points, or fewer {option('levels')}."
        announce(seconds, fewer)


def _file(index: int) -> str:
    return f"points/point-{index:06}.json"


def tabulate(points: Sequence[Point], reference: str | None) -> pd.DataFrame:
    """A row for each point and level, with its relative gap from the reference level."""
    rows = []
    for point in points:
        levels = point["levels"]
        default = next((each for each in (KINETIC.name, AGENTS.name) if each in levels), None)
        base = reference or default or next(iter(levels), None)
        if levels and base not in levels:
            raise InputError(f"the reference {base!r} is none of the levels: {', '.join(levels)}.")
        for name, level in (levels or {"": {"status": "failed"}}).items():
            row = {**point["values"], "level": name, "status": level.get("status", "ok")}
            row |= _gap(level, levels.get(base, {}), point.get("quantity"))
            row |= {key: level[key] for key in (*OUTCOMES, "held") if key in level}
            row |= _effect(level.get("behaviour"))
            quantity = point.get("quantity", "")
            if doubts := touching(notes_of(level), quantity, *["speed"] * (quantity == "theory")):
                row["warning"] = " ".join(dict.fromkeys(note.code for note in doubts))
            rows.append({**row, "reference": base, "seed": point["seed"], "error": point["error"]})
    return pd.DataFrame(rows)


def _gap(level: Mapping[str, Any], base: Mapping[str, Any], quantity: Any) -> dict[str, float]:
    """For a profile, the gap is the size of the largest difference in any bin."""
    value, against = (
        each.get("theory" if each.get("status") == "theory" else quantity) for each in (level, base)
    )
    row = dict.fromkeys(("value", "gap", "gap_error"), math.nan)
    if value is not None and np.ndim(value) == 0:
        row["value"] = value
    if value is None or against is None or not (unit := abs(float(np.mean(against)))):
        return row
    gap = largest(np.subtract(value, against)) / unit
    row["gap"] = abs(gap) if np.ndim(value) else gap
    if level is not base:
        row["gap_error"] = math.hypot(_error(level), _error(base)) / unit
    return row


def _effect(behaviour: Mapping[str, Any] | None) -> dict[str, float]:
    """What the user's own agent changes; for a profile, in the bin where that is most."""
    if not (found := behaviour and (behaviour["limit"] or behaviour["finite"])):
        return {}
    effects = np.ravel(found["effect"])
    worst = np.abs(effects).argmax()
    low, high = np.reshape(found["interval"], (-1, 2))[worst]
    return {"effect": effects[worst], "effect_low": low, "effect_high": high}


def _error(level: Mapping[str, Any]) -> float:
    if interval := level.get("interval"):
        return float(np.ptp(interval, axis=-1).max()) / 2
    return level.get("solver_error") or 0.0


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Sequence[float | str]] | None = None,
    *,
    seed: int = 0,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """Compare the levels at every point of a grid, by default that of the scenario's `[sweep]`.

    Args:
        scenario: the model, at the values that are not varied.
        vary: the values of each parameter or dotted key, in the scenario's units.
        seed: each point's seed follows from it.
        executor: where the points are worked on; by default on the local cores.

    Returns:
        A row for each point and level, with the columns of `sweep.csv`.

    Example:
        >>> from preytaxis.app import load_scenario
        >>> scenario = load_scenario("butterfly", {"sweep.theory": True})
        >>> table = sweep(scenario, {"growth": [0.03, 0.3]})
        >>> table[table["level"] == "parabolic"]["value"].round(4).tolist()
        [0.088, 0.2782]
    """
    if vary is not None:
        scenario = scenario.changed({"sweep.vary": plain(vary)})
    return tabulate(run_points(scenario, seed, executor, None), scenario.spec.sweep.reference)
