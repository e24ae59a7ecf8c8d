"""How the compiled engine lays its data out in memory."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.formula import Array
from .simd.vectors import LENGTH

#: One element of a structured array. Compiled code reaches its fields as attributes.
Record = Any
Records = NDArray[Any]
Wholes = NDArray[np.int64]

#: The population is a matrix with these rows, and a column for each agent. Places are not wrapped.
#: `clock` is the hazard still to be met before the next event. `state` is the index of the mode,
#: plus that of the type times the number of modes. Two rows hold the bits of whole numbers. The
#: last two are for the plane, where `position` and `heading` are the parts along x.
FIELDS = {
    "id": "i8",
    **dict.fromkeys(["clock", "satiation", "position", "heading"], "f8"),
    "stream": "u8",
    **dict.fromkeys(["state", "y", "heading_y"], "f8"),
}
ID, CLOCK, SATIATION, POSITION, HEADING, STREAM, STATE, Y, HEADING_Y = range(9)
PLACES, HEADINGS = (POSITION, Y), (HEADING, HEADING_Y)

#: Agents are worked on in lanes: the columns of a matrix that stays in the cache.
WIDTH = 50 * LENGTH
#: The lanes have the population's rows, but with the agent's column in place of its id. Row 9 is
#: for one more, since an ensemble adds a last row: where the line of descent last started.
INDEX = ID
#: Then come the time left in this step, the whole steps after it, what ended the last leg, and
#: where the census counted the agent. A line of the event log is a copy of these rows.
LEFT, STEPS, WHAT, HOME, LOGGED = range(10, 15)
#: If a rate fails, the rows from `LOGGED` on hold S and then each of `Plan.variables`.
#: The values of WHAT. A wall across y is WALL + 1. Those from BIRTH on go in the event log.
NOTHING, WALL, EVENT, BIRTH, DEATH, EXIT = 0, 1, 3, 4, 5, 6
#: HOME is a cell's number times the number of modes, plus the agent's mode, or one of these.
NOT_YET_KNOWN, NEWBORN = -1, -2

#: The lists of lanes: those that have finished, the others, those for the event log, and a spare.
FINISHED, UNFINISHED, NOTED, CHOSEN, LISTS = range(5)
#: Threads share the agents in whole blocks, so that the event log's order is always the same.
BLOCK = 4096
#: The numbers in a page. What one thread writes is kept this far from what another uses, since a
#: core fetches ahead within a page, and would take it from the other's cache.
GAP = 512

#: The most sets of `Lines`: one across each axis and a seam on each, and more for other species.
MOST_LINES = 8
#: The dates are kept as one more set.
DATES = MOST_LINES
#: The addresses in `World.tables`. Each law has two from LAWS on: its constants and its `Kernel`.
LEGS, PREY_TABLE, MASK, CENSUS, TURNS, PACES, CONTROL_SUMS, CONTROL_VALUES, LINES = range(9)
LAWS = LINES + MOST_LINES + 1

_EACH_AXIS, _EACH_SET = ("f8", 2), ("f8", MOST_LINES + 1)
SETTINGS = np.dtype(
    [
        *[(name, "f8") for name in ("dt", "scale")],
        ("stride", "f8"),  # the farthest that an agent goes in one step
        ("modes", "i8"),  # how many all species have
        # The steps in hand end at the time `origin` + `last_step` × `dt`.
        *[(name, "f8") for name in ("origin", "last_step")],
        ("limit", "i8"),  # the largest population allowed
        ("dimensions", "i8"),
        ("early", "f8"),  # agents halt this long before the end of the step
        # As in `arena.Axis`, with 1 for true.
        *[(n, *_EACH_AXIS) for n in ("low", "high", "periodic", "low_absorbs", "high_absorbs")],
        ("tile", *_EACH_AXIS),
        ("tiles", *_EACH_AXIS),  # the columns and rows of the map
        # The table of prey has `table_density` intervals in unit length, and `table_row` columns.
        *[(name, *_EACH_AXIS) for name in ("table_normal", "table_density")],
        *[(name, "f8") for name in ("table_start", "table_period", "table_row")],
        # As in `breakpoints.Lines`.
        *[(name, *_EACH_SET) for name in ("normal_x", "normal_y", "start", "cycle", "margin")],
        ("past_curve", "f8"),
        ("crowded", "i8"),
        *[(name, *_EACH_AXIS) for name in ("crowding_cells", "per_crowding_length")],
        # The census covers a box of `counted_cells` from `first_cell` on, and around a ring.
        *[(name, *_EACH_AXIS) for name in ("first_cell", "counted_cells")],
        ("most_cells", "f8"),
        # An ensemble's λ, its front's normal, and the bins in unit length.
        ("decay", "f8"),
        *[(name, *_EACH_AXIS) for name in ("front", "bins")],
    ]
)
#: An agent that left by an absorbing end.
DEPARTURE = np.dtype([("id", "i8"), ("time", "f8"), ("position", "f8"), ("y", "f8")])


class World(NamedTuple):
    """All that an agent's step reads and does not change."""

    settings: Records
    tables: Wholes
    #: At [i, j], the chance that a parent in state i has a newborn in state j or a lower one.
    offspring: Array
    #: At [d, i], 1 if mode i counts in the density d of `Plan.densities`, and otherwise 0.
    counted_in: Wholes


class Workspace(NamedTuple):
    """One thread's lanes, and its lists of them. A list starts with its length."""

    lanes: Array
    lists: Wholes


class Census(NamedTuple):
    """The crowding cells of a box, numbered along x first."""

    #: A row for each cell at the start of this step: the density that one agent stands for, and
    #: the count for each of `Plan.densities`.
    seen: Array
    #: For each thread, the agents in each mode that have ended this step in each cell.
    counts: Wholes
    #: The share of each cell of the whole habitat that is open, or no rows if all are.
    open_share: Array


def field_count(dimensions: int) -> int:
    """The rows of a population on a line or in the plane."""
    return Y if dimensions == 1 else len(FIELDS)


def columns(agents: Array, modes: int) -> dict[str, NDArray[Any]]:
    """The `fields` of a forager with so many modes, with `mode` and `type` in place of `state`."""
    found = fields(agents)
    found["type"], found["mode"] = np.divmod(found.pop("state").astype(np.int32), modes)
    return found


def fill(agents: Array, modes: int, values: Mapping[str, NDArray[Any]]) -> None:
    """Set the rows of a population from such `columns`."""
    for name, row in fields(agents).items():
        row[:] = values["mode"] + modes * values["type"] if name == "state" else values[name]


def fields(agents: Array) -> dict[str, NDArray[Any]]:
    """The rows of a population by name, as views."""
    return {n: row.view(kind) for (n, kind), row in zip(FIELDS.items(), agents, strict=False)}
