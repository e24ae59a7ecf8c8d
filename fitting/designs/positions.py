"""From a tracker's table to the steps of each animal."""

import re
from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...core.formula import Array
from ..io.cells import words
from ..trajectories.step_lengths import StepLengthMixture
from ..trajectories.steps import Steps, one_frame_apart, without_jumps
from .columns import Columns
from .sequences import in_order
from .states import NO, label, read_moving
from .wide import is_wide, lengthen

EARTH_RADIUS = 6_371_008.8
_FEWEST_VISITS = 6


def read_positions(columns: Columns) -> tuple[dict[str, Array], str]:
    """Ordered rows with id, time, satiation, x and perhaps y and state; and the unit of time."""
    table = columns.table
    if is_wide(columns):
        lengthen(columns)
    elif columns.options.given & {"bodypart", "min_likelihood"}:
        raise InputError("it has no body parts or likelihoods. Leave out their flags.")
    if visible := table.lookup("visible"):
        hidden = table.where(visible, lambda cell: re.fullmatch(NO, label(cell)))
        table.leave_out(hidden, "marked as not visible")
    time, time_unit = columns.times()
    values = {"time": time, "x": columns.numbers("x")}
    if columns.has("y"):
        values["y"] = columns.numbers("y")
    if columns.has("state"):
        values["state"] = read_moving(columns)
    depth = table.lookup("z") or table.lookup("position z")
    if depth and len(table.distinct(depth)[1]) > 1:
        table.notes.append(f"The column {depth.name!r} is not used: tracks are seen from above.")
    return in_order(table, values | columns.covariates()), time_unit


def thinned(values: dict[str, Array], every: int) -> dict[str, Array]:
    """Every so many positions of each individual."""
    if every == 1:
        return values
    starts = np.flatnonzero(np.diff(values["id"], prepend=-1))
    lengths = np.diff(starts, append=len(values["id"]))
    kept = (np.arange(lengths.sum()) - np.repeat(starts, lengths)) % every == 0
    return {name: each[kept] for name, each in values.items()}


def in_degrees(columns: Columns) -> bool:
    if columns.options.degrees is not None:
        return columns.options.degrees
    return bool(re.search(r"\b(long?|lng|longitude)\b", words(columns.used["x"])))


def make_steps(values: dict[str, Array], notes: list[str], *, degrees: bool) -> Steps:
    """Steps along a line, or in the plane, in metres if the positions are degrees."""
    if degrees:
        move = _metres(values)
        notes.append("Positions were read as longitude and latitude, and lengths are in metres.")
    else:
        move = np.column_stack([np.diff(values[axis]) for axis in ("x", "y") if axis in values])
    within, duration = np.diff(values["id"]) == 0, np.diff(values["time"])
    usable = one_frame_apart(duration, within)
    if move.shape[1] == 2:
        strengths, directions = np.linalg.eigh(move[usable].T @ move[usable])
        if strengths[0] <= 1e-6 * strengths[1]:  # All on one line.
            move = move @ directions[:, 1:]
    satiation = (values["satiation"][:-1] + values["satiation"][1:]) / 2
    steps = Steps(move, duration, satiation, values["unit"][:-1].astype(int), usable)
    if not len(steps.runs(3)):
        raise InputError("no track has four positions in a row at even intervals. Check --time.")
    if gaps := int(within.sum() - usable.sum()):
        notes.append(
            f"{gaps:,} of {within.sum():,} steps are gaps, or not the usual {steps.interval:.4g} "
            "long in time, and were not used."
        )
    return without_jumps(steps, notes)


def _metres(values: dict[str, Array]) -> Array:
    """Steps east and north, which are short beside the Earth."""
    if "y" not in values or np.abs(values["y"]).max() > 90 or np.abs(values["x"]).max() > 360:
        raise InputError(
            "degrees need a longitude as --x and a latitude, from −90 to 90, as --y. "
            "If the positions are lengths, pass --lengths."
        )
    east = (np.diff(values["x"]) + 180) % 360 - 180
    east *= np.cos(np.radians(values["y"][:-1] + values["y"][1:]) / 2)
    return EARTH_RADIUS * np.radians(np.column_stack([east, np.diff(values["y"])]))


def away_from_walls(
    steps: Steps, values: dict[str, Array], mixture: StepLengthMixture, notes: list[str]
) -> Steps:
    """Without the steps within reach of a wall, where a turn may be forced.

    A wall shows as an outermost position that is reached again and again. A run of steps is chosen
    by where it begins, not by what happens in it, so that the rates stay unbiased.
    """
    longest_step = mixture.stride + 3 * min(mixture.scatter, mixture.stride / 4)
    run = 3 if steps.on_line else 5
    usable, clear = steps.usable.copy(), np.ones_like(steps.usable)
    for axis in ("x", "y"):
        if axis in values and (width := np.ptp(values[axis])) > 5 * longest_step:
            for side in (values[axis], -values[axis]):
                close = side > side.max() - longest_step
                inside = side < side.max() - 2 * longest_step
                zones = close[close | inside]
                if np.sum(zones[1:] & ~zones[:-1]) >= _FEWEST_VISITS:
                    usable &= ~close[:-1]
                    clear &= side[:-1] < side.max() - min(run * longest_step, width / 3)
    rest = replace(steps, usable=usable, clear=clear)
    if clear.all() or len(rest.runs(3)) < len(steps.runs(3)) / 10:
        return steps
    notes.append(f"{np.sum(steps.usable & ~clear):,} steps beside a wall or an edge were not used.")
    return rest
