"""What runs cost and what defaults may spend, in units of work, and the forecast of a wait.

Every default size follows from these numbers and from the model, so it is the same on every
computer. A unit of work is about one step of one cell of the two-stream solver. The costs are
ratios that were timed on the bundled scenarios. Changing a cost or a budget changes default sizes,
and so the results for a given seed. Changing `SECONDS_PER_WORK` changes only the forecast.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

from ..biology.forager import Forager
from ..biology.habitat import Habitat
from ..core.waiting import LONG, spoken

#: Long waits are announced here, before the work starts.
LOG = logging.getLogger("preytaxis")
#: The time that one core takes for a unit of work.
SECONDS_PER_WORK = 1e-7

# Costs.

#: One step of a transport solver, however few its cells: among fixed prey, and among live prey.
_TRANSPORT_STEP, _LIVE_TRANSPORT_STEP = 100, 1000
#: One cell in such a step: with one satiation, and for each band of satiation.
_TRANSPORT_CELL, _TRANSPORT_BAND = 1.2, 2
#: The bands of satiation of the kinetic solver.
KINETIC_BANDS = 12
#: One cell of the parabolic solver on a line, over a whole run. Its steps follow the solution.
_LINE_CELL = 5000
#: In the plane: one cell in one step, and the steps in any run and in each growth time.
_PLANE_CELL, _FEWEST_STEPS, _STEPS_PER_GROWTH_TIME = 4, 120, 8
#: The factor on the parabolic solver's cost for live prey, on a line and in the plane.
_LIVE_PREY = {1: 4, 2: 3}
#: The agents' live prey in one step, and in the plane also each cell of them.
GRAZING_STEP, GRAZING_CELL = 1e4, 10
#: A run and its repeat on a grid twice as coarse, as a multiple of the run alone.
TWO_GRIDS = 1.3

# Budgets of the PDE levels, for one run.

#: Up to this, a level follows every turn of the animal, on the grid that its solver chooses.
USUAL_RUN = 2e8
#: Past this, the grid is made coarser if theory gives the error that this brings.
CHECKED_RUN = 1e7
#: Past this, the grid is made coarser in the plane, where the solver's own is coarse already.
PLANAR_RUN = 4e8
#: Past this on the coarsest grid, the stand-in may have its largest error.
STAND_IN_RUN = 6e8
#: Past these, only the cells about a front are stepped: if its depth is known, and if it is not.
FOLLOWED_RUN, UNSURE_FOLLOWED_RUN = 5e6, 1e8
#: Past this, a travel time is measured on a coarser grid and in a shorter run.
TRAVEL_RUN = 1.2e8
#: Where the population is stated, a level whose runs together pass this is left out by default.
BESIDE_CUTOFF = 6e8
#: A level that has not settled is run for longer, unless all of its runs would then pass this.
PROLONGED_PROFILE, PROLONGED_SPEED = 1.2e9, 4.8e9


@dataclass(frozen=True)
class AgentBudget:
    """What the agents of one engine may spend. Budgets count the steps and events of one agent.

    Attributes:
        event_work: the work of one step or event on a line. In the plane it is twice as much.
        useful_number: a number of agents that gives a useful answer.
        replicates: the budget of all replicates of a profile, a release or a travel time.
        front: that of a straight front.
        per_front_width: the fewest and the most agents to the width of that front.
        window_lengthening: the least and most times its duration for which it is followed.
        invasion: the budget of all replicates of an invasion from a point.
        per_front_square: the fewest and the most agents to a square as wide as its front.
        limit: the budget of the infinite-population speed.
        limit_error: the relative standard error at which less than that is spent.
        ensemble: the fewest and the most weighted agents in one of its runs.
        overrun: the multiple of its budget that is allowed where the start is slowly forgotten.
    """

    event_work: float
    useful_number: int
    replicates: float
    front: float
    per_front_width: tuple[int, int]
    window_lengthening: tuple[float, float]
    invasion: float
    per_front_square: tuple[int, int]
    limit: float
    limit_error: float
    ensemble: tuple[int, int]
    overrun: float


AGENT_BUDGETS = {
    "compiled": AgentBudget(
        event_work=0.7,
        useful_number=5000,
        replicates=2e8,
        front=1e8,
        per_front_width=(50, 200),
        window_lengthening=(1.5, 3),
        invasion=6e8,
        per_front_square=(2, 200),
        limit=1.6e8,
        limit_error=1e-3,
        ensemble=(400, 4000),
        overrun=12,
    ),
    "mesa": AgentBudget(
        event_work=60,
        useful_number=400,
        replicates=1.5e7,
        front=5e5,
        per_front_width=(10, 50),
        window_lengthening=(1, 1),
        invasion=1e7,
        per_front_square=(1, 20),
        limit=8e5,
        limit_error=1.5e-3,
        ensemble=(100, 400),
        overrun=8,
    ),
}
#: The number of replicates for which the budgets of a straight front hold.
USUAL_REPLICATES = 8


def transport_work(
    forager: Forager,
    habitat: Habitat,
    cells: int,
    duration: float,
    resolution: float,
    bands: int = 1,
) -> float:
    """One run of movers that cross a cell in every step, with this many bands of satiation."""
    prey = habitat.prey
    banded = bands > 1 and forager.has_satiation and (prey.live or not prey.uniform)
    cell = _TRANSPORT_BAND * bands * max(resolution, 0.5) if banded else _TRANSPORT_CELL
    steps = duration * forager.speed * cells / habitat.length
    return steps * ((_LIVE_TRANSPORT_STEP if prey.live else _TRANSPORT_STEP) + cells * cell)


def parabolic_work(forager: Forager, habitat: Habitat, cells: int, growth_times: float) -> float:
    """One run of the implicit solver on this many cells, which lasts this many growth times."""
    steps = _FEWEST_STEPS + _STEPS_PER_GROWTH_TIME * growth_times
    cell = _LINE_CELL if habitat.dimensions == 1 else _PLANE_CELL * steps
    live = _LIVE_PREY[habitat.dimensions] if habitat.prey.live else 1
    return cell * cells * len(forager.compartments) * live


def announce(seconds: Mapping[str, float], remedy: str, *, longest: float = 0.0) -> None:
    """Warn of a long wait, from each level's seconds on one core and those of the longest job."""
    from ..core.kernels import local_cores  # Theory alone need not wait for Numba.

    if (wait := max(sum(seconds.values()) / local_cores(), longest)) > LONG:
        level = max(seconds, key=seconds.__getitem__)
        LOG.warning(
            "This will take about %s, mostly for the %s level. %s", spoken(wait), level, remedy
        )
