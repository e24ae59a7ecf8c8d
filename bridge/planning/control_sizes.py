"""The sizes of the runs of a control experiment.

What is measured is a mean over the field, so the grid follows the field and the releases. It need
not resolve a front of predators, as that of an invasion must.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...agents import default_step
from ...biology.community import Community, TimedRelease
from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...core.errors import InputError
from ...core.simulation import Cells
from ...space.grid import AXES, Grid
from ..cost import AGENT_BUDGETS
from ..settings import Settings
from .plan import Choice, round_down

#: The usual cells along a line, and along the side of a square field. In `aphid-control` the mean
#: prey are then within 0.2% of their limit. A second grid measures that error in every comparison.
_USUAL_CELLS = {1: 400, 2: 64}
#: A grid is made finer for small releases and narrow patches of prey, but by no more than this.
_MOST_REFINEMENT = {1: 10, 2: 3}
#: The cells to the radius of a release, and to the narrowest feature of the prey.
_PER_FEATURE = 2
#: The agents of all replicates may take this many times the budget of an invasion. Beyond it, each
#: stands for several animals; but no fewer than `useful_number` are ever run in their place.
_BUDGETS = 5
#: A release is crowded for a small part of a run, so the step may be this many times what that
#: crowd needs. In `aphid-control` even 20 times changed the mean prey by less than chance did.
_BRIEF_CROWDING = 5


def field_grid(
    habitat: Habitat, releases: Sequence[TimedRelease], given: Cells | None
) -> tuple[Grid, str]:
    """The grid of a PDE level, and the reason for it."""
    if given:
        return habitat.grid(given), "set by domain.cells"
    usual = habitat.size ** (1 / habitat.dimensions) / _USUAL_CELLS[habitat.dimensions]
    radius = min((each.radius for each in releases if each.radius), default=math.inf)
    extents = habitat.length, habitat.width or habitat.length
    features = (
        habitat.prey.features(along, None, axis, across)
        for axis, along, across in zip(AXES, extents, extents[::-1], strict=True)
        if axis in habitat.prey.axes
    )
    narrowest = min((each.narrowest for each in features), default=math.inf)
    wanted = min(usual, min(radius, narrowest) / _PER_FEATURE)
    spacing = max(wanted, usual / _MOST_REFINEMENT[habitat.dimensions])
    reason = "fine enough for a mean over the field"
    if wanted < usual:
        reason = "made finer for the size of the releases or of the prey's patches"
    # Twice the cells of a coarser grid, so that there is one to show the error. A map may be finer.
    coarse = habitat.grid(habitat.cells_for(2 * spacing))
    return coarse.refined(tuple(1 if side <= spacing else 2 for side in coarse.spacings)), reason


def coarser_grid(habitat: Habitat, grid: Grid) -> Grid | None:
    """One with half the cells along each axis, unless that would cut across a map's walls."""
    with suppress(InputError):
        if min(grid.shape) >= 8:
            halves = tuple(axis.cells // 2 for axis in grid.axes)
            return habitat.grid((halves[0], halves[1]) if grid.dimensions == 2 else halves[0])
    return None


def grazing_step(
    predators: Forager | Community, habitat: Habitat, mass: float, densest: float
) -> Choice:
    """The agents' step, from the `mass` of all that are released and their highest density."""
    spread, crowded = (
        default_step(predators, habitat, Release(density))
        for density in (mass / habitat.size, densest)
    )
    # The usual step is set for profiles. A mean over the field needs less, as a front's speed does.
    reason = "short enough for the grazing of all that are released, once they have spread out"
    return Choice(min(2 * spread, _BRIEF_CROWDING * crowded), reason)


def agents_per_animal(settings: Settings, animals: float, events: float) -> Choice:
    """One, unless that is too costly. `events` are the steps and events of one agent in a run."""
    budget = AGENT_BUDGETS[settings.engine]
    affordable = _BUDGETS * budget.invasion / (events * settings.replicates)
    share = float(np.clip(max(affordable, budget.useful_number) / max(animals, 1), 0, 1))
    if share == 1 or settings.exact:
        return Choice(1.0, "one agent for each animal that is released")
    share = round_down(share)
    return Choice(share, f"what the budget of work allows: one agent for {1 / share:.3g} animals")
