"""The plan of the level `cutoff`, which steps finer cells than it records, or else marches."""

from dataclasses import dataclass, field, replace

from ...biology.forager import Forager
from ...continuum.cutoff.layout import Layout, lay_out
from ...continuum.cutoff.marching import Marching
from ...continuum.cutoff.places import follows_map
from ...continuum.cutoff.solver import Cutoff
from ...core.simulation import Simulation
from ..levels import CUTOFF
from .plan import Choice, RunPlan
from .setup import Setup

#: The work of stepping one cell once, and of marching over one.
_UPDATE, _MARCH = 0.1, 100
#: Past this work, about four minutes on two cores, a map is marched over.
_MOST_STEPPED = 4e9
#: The memory for each cell of the two grids together: on a map, and where rates vary in its cells.
_BYTES, _BYTES_OFF_MAP = 24, 1500


@dataclass(frozen=True, kw_only=True)
class CutoffPlan(RunPlan):
    """A plan with the `layouts` of its run and of any coarser one, and whether it `marches`."""

    layouts: tuple[Layout, ...] = field(repr=False)
    marches: bool

    def solver(self, *, coarse: bool = False, threads: int | None = None) -> Simulation:
        scale, layout = self.scale or 0.0, self.layouts[-coarse]
        if self.marches:
            return Marching(self.habitat, self.release, scale=scale, layout=layout)
        model = self.forager, self.habitat, self.release
        return Cutoff(*model, scale=scale, layout=layout, threads=1 if coarse else threads)

    def with_forager(self, forager: Forager) -> "CutoffPlan":
        sample = lay_out(forager, self.habitat, self.release).sample
        layouts = tuple(replace(each, sample=sample) for each in self.layouts)
        return replace(self, forager=forager, layouts=layouts)


def cutoff_plan(setup: Setup, scale: Choice) -> CutoffPlan:
    """The plan for a population of this scale. It is refused if it would not fit in memory."""
    forager, habitat, settings = (
        setup.placed(setup.forager),
        setup.habitat_at(CUTOFF.name),
        setup.settings,
    )
    model, duration = (forager, habitat, setup.release, settings.cells), setup.duration.value
    fine = lay_out(*model)
    layouts = [fine, lay_out(*model, 0.5, fine.sample)]
    layouts = layouts[: 1 + (layouts[1].fine != fine.fine)]
    work = _UPDATE * sum(each.updates(habitat, duration) for each in layouts)
    mapped = follows_map(forager, habitat)
    repeats = habitat.prey.map is None and habitat.prey.repeats_for(forager)
    size = fine.count * (_BYTES if mapped else 10 * _BYTES if repeats else _BYTES_OFF_MAP)
    # A front that is wider than the map's cells does not take each cell's own speed.
    may_march = (
        mapped and fine.count > fine.sample.kind.size and not (settings.exact or settings.cells)
    )
    marches = may_march and (work > _MOST_STEPPED or size > settings.memory_gb * 1e9)
    reason = "set by domain.cells" if settings.cells else "what the width of the front needs"
    if marches:
        layouts, reason = [fine], "fast marching, since stepping would pass the budget of work"
    else:
        settings.require_room(size, f"{fine.count:.3g} cutoff cells", "domain.cells")
    grids = [habitat.grid(each.recorded if marches else each.fine) for each in layouts]
    return CutoffPlan(
        level=CUTOFF,
        forager=forager,
        habitat=habitat,
        release=setup.release,
        grid=grids[0],
        coarse_grid=grids[1] if len(grids) > 1 else None,
        duration=duration,
        stand_in=None,
        work=_MARCH * grids[0].count if marches else work,
        reasons={"duration": setup.duration.reason, "cells": reason, "scale": scale.reason},
        scale=scale.value,
        layouts=tuple(layouts),
        marches=marches,
    )
