"""How the compiled engine lays its data out in memory."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.formula import Array
from ..controls import BINS, CONTROLS
from .compiling import inner

#: One element of a structured array. Compiled code reaches its fields as attributes.
Record = Any
Records = NDArray[Any]


def _record(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


#: The population is a matrix with these rows, and a column for each agent. `position` is not
#: wrapped on a ring. `clock` is the hazard still to be met before the agent's next event. The last
#: two rows hold the bits of whole numbers.
FIELDS = {
    **dict.fromkeys(["position", "satiation", "clock", "heading"], "f8"),
    "stream": "u8",
    "id": "i8",
}
POSITION, SATIATION, CLOCK, HEADING, STREAM, ID = range(6)
#: An ensemble has one more row, which offspring inherit: where the line of descent last started.
ORIGIN = 6

#: What ends a leg. Those from BIRTH on change the population, and are written in the event log.
NOTHING, EVENT, WALL, BIRTH, DEATH, EXIT = range(6)
#: A line of the event log: what befell the agent at `index`, `time` before the end of the step.
ENTRY = _record(
    what="i8", index="i8", time="f8", position="f8", satiation="f8", heading="f8", stream="f8"
)
#: An agent that left by an absorbing end, `time` before the end of the step numbered `step`.
DEPARTURE = _record(id="i8", step="i8", time="f8", position="f8")

#: The rows of `LANES.sensed`.
VARIABLES = ("S", "V", "N", "Q", "x")
S, V, N, Q, X = range(5)
#: The rows of `LANES.spare` while they hold the state at the end of a step.
END_POSITION, END_SATIATION, END_CLOCK = range(3)
#: The same rows earlier: the prey at the other end of a probe, and what to take off a census.
OTHER_PREY, SELF_IN_ALL, SELF_IN_RESTERS = range(3)
#: The columns of `World.census`.
EVERYONE, RESTERS, DENSITY_OF_ONE = range(3)
#: The rows of `LANES.rates`, as the forager names them. A last row holds the prey's formula.
RATES = (
    *("satiation", "turning", "stopping", "starting"),
    *("moving_birth", "moving_death", "resting_birth", "resting_death"),
)
DIGESTING, TURNING, STOPPING, STARTING = range(4)
MOVING_BIRTH, MOVING_DEATH, RESTING_BIRTH, RESTING_DEATH, PREY = range(4, 9)

#: The agents that are worked on side by side. Their lanes fit the first-level cache.
WIDTH = 104
#: Threads share the agents in whole blocks, so that the event log's order is always the same.
BLOCK = 4096

_REAL, _WHOLE = ("f8", WIDTH), ("i8", WIDTH)
#: One thread's workspace. In one record the compiler sees that no two rows overlap.
LANES = _record(
    index=_WHOLE,  # the agent's place in the population
    home=_WHOLE,  # its place in the census
    what=_WHOLE,  # what ended its last leg
    picked=_WHOLE,  # places to fetch from
    stream=_REAL,
    position=_REAL,
    satiation=_REAL,
    heading=_REAL,
    clock=_REAL,
    left=_REAL,  # the time left in this step
    span=_REAL,  # the expected duration of this leg
    to_breakpoint=_REAL,  # the time until it passes the next one
    hazard=_REAL,  # the total rate of events at its start
    hazard_bend=_REAL,
    change=_REAL,  # dS/dt at its start
    change_bend=_REAL,
    spare=("f8", (CONTROLS, WIDTH)),
    sensed=("f8", (len(VARIABLES), WIDTH)),  # where the rates are asked for
    rates=("f8", (PREY + 1, WIDTH)),
    controls=("f8", (BINS, CONTROLS)),  # an ensemble's control variates
    waiting="i8",  # the next agent to be given a lane
    carried="i8",  # the first so many lanes hold agents in the middle of their step
    step="i8",  # the steps that this block has taken in this sweep
    entries="i8",  # the lines of the event log in use
    failed="i8",  # the lane that met a rate that is negative or not finite, or −1
)

SETTINGS = _record(
    speed="f8",
    dt="f8",
    limit="i8",  # the largest population allowed
    early="f8",  # agents halt this long before the end of the step
    low="f8",  # the walls, which are infinitely far on a ring
    high="f8",
    low_absorbs="?",
    high_absorbs="?",
    ring="f8",  # the length of the ring, or 0
    wraps="?",  # whether anything needs x wrapped on that ring
    kernels=("i8", PREY + 1),  # the address of each rate that varies, or 0
    only_turns="?",
    steady="?",  # whether all rates stay constant along a leg
    table_density="f8",  # intervals of the prey table in unit length, or 0 without a table
    table_offset="f8",
    crowded="?",
    movers_crowded="?",
    crowding_cells="i8",
    crowding_length="f8",
    scale="f8",
    first_cell="i8",  # the census covers `counted_cells` from this one on
    counted_cells="i8",
    cycle="f8",  # of the breakpoints, and the margin by which a leg passes one
    margin="f8",
    decay="f8",  # an ensemble's λ, or 0 in an ordinary run
)


class World(NamedTuple):
    """All that an agent's step reads and does not change."""

    settings: Records
    #: A row of numbers for each kernel.
    constants: Array
    #: The prey density at 2ⁿ equally spaced places, and the rise to the next. It repeats.
    prey: Array
    #: A row for each crowding cell: all agents, resters, and the density of one agent.
    census: Array
    #: As `Breakpoints.places`.
    breakpoints: Array


def fields(agents: Array) -> dict[str, NDArray[Any]]:
    """The rows of a population by name, as views."""
    return {name: row.view(kind) for (name, kind), row in zip(FIELDS.items(), agents, strict=True)}


@inner
def padded(count: int) -> int:
    """Loops over lanes run on to a whole number of vectors, which is quicker than stopping."""
    return (count + 7) & -8
