"""What lies ahead of a front: the ground that a rare population meets."""

from typing import NamedTuple

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Boundary, Habitat, Prey
from ...biology.rotation import turned
from ...core.formula import Array, PlainFunction, require_rate
from ...core.formula_composition import substitute
from .eigenproblems.settled_fields import require_untrapped
from .ground import Ground
from .planar_cell import PlanarCell, ground_of
from .theories import NoTheory as NoTheory
from .unit_cell import UnitCell

MEASURE = "Measure the speed from a run instead."


class Channel(NamedTuple):
    """A strip from y = 0 to `width`, along which a front runs, and what happens at its sides."""

    width: float
    sides: Boundary


class NoGrowth(NoTheory):
    """A rare population does not grow. Its rate (1/time) is `growth`."""

    def __init__(self, growth: float) -> None:
        super().__init__(growth)
        self.growth = growth

    def __str__(self) -> str:
        return (
            f"a rare population does not grow (its rate is {self.growth:.3g}), so no leading edge "
            "pulls a front. Raise the births or lower the deaths."
        )


def ground_ahead(forager: Forager, prey: Prey, channel: Channel | None = None) -> Ground:
    """One period of the prey that a front meets. Live prey have settled without predators.

    In a `channel` the ground need only repeat along x.

    Raises:
        NoTheory: if the ground has no period, or foragers cannot spread over it.
    """
    if forager.dimensions == 1:
        Habitat(1, prey=prey).require_fit(forager)
    if prey.map is not None and not prey.map.periodic:
        raise NoTheory(f"on a map a front has no single speed. {MEASURE}")
    if prey.live:
        prey = settled_prey(prey)
    axes = ("x",) if channel else ("x", "y")
    if not all(prey.period_along(axis) for axis in prey.axes.intersection(axes)):
        raise NoTheory(
            "the prey are neither uniform nor periodic, so a front has no single speed. If they "
            f"do repeat, give their period. {MEASURE}"
        )
    if not (prey.repeats_for(forager, "x") if channel else prey.repeats_for(forager)):
        raise NoTheory(
            "one of the forager's rates depends on position, and does not repeat with the prey's "
            "period, so a front has no single speed. If it does repeat, give that as the period. "
            f"{MEASURE}"
        )
    if not forager.breeds_or_dies:
        raise NoTheory("there are no births, so there is no front. Give a birth rate.")
    if channel:
        ground = ground_of(forager, Habitat(prey.period or 1.0, "periodic", prey, *channel))
    else:
        ground = piece_of(forager, prey, prey.period or 1.0, prey.periods[1] or 1.0)
    if not ground.changes_in_time:
        require_untrapped(ground.local)
    at = ground.local.at | ground.local.crowding()
    for name, mode in ground.forager.modes.items():
        for key in ("birth", "death"):
            require_rate(forager.rate_name(name, key), mode.rates[key], **at)
    return ground


def piece_of(forager: Forager, prey: Prey, length: float, width: float) -> Ground:
    """These fixed prey from (0, 0) to (`length`, `width`), taken to repeat beyond that."""
    axes = prey.axes_for(forager)
    if "y" not in axes:
        return UnitCell(forager, prey, length)
    if "x" not in axes:
        return UnitCell(*turned(forager, prey, 90), width, angle=90)
    return PlanarCell(forager, Habitat(length, "periodic", prey, width))


def _repeats(prey: Prey) -> bool:
    return all(prey.period_along(axis) for axis in prey.axes)


def settled_prey(prey: Prey) -> Prey:
    """The fixed landscape that live prey reach without predators."""
    if prey.changes_in_time:
        raise NoTheory(f"the prey's growth changes with time, so they never settle. {MEASURE}")
    if prey.growth.variables & {"x", "y"}:
        raise NoTheory(f"the prey's growth depends on position, so they settle unevenly. {MEASURE}")
    start, mean = _starting_densities(prey)
    if prey.diffusion == 0 and not prey.uniform:
        states = _steady_states(prey, float(start.max()) or 1.0)
        ending = PlainFunction(lambda V: _settle(prey, states, V))
        return Prey(substitute(ending, V=prey.density), period=prey.periods)
    if prey.growth.is_zero:
        if mean is not None:
            return Prey(mean, period=prey.periods)
        raise NoTheory(f"the prey spread out without growing, so they never settle. {MEASURE}")
    extremes = np.array([start[start > 0].min(initial=start.max()), start.max()])
    ends = _settle(prey, _steady_states(prey, start.max() or 1.0), extremes)
    if not np.isclose(ends[0], ends[1], rtol=1e-6, atol=0):
        raise NoTheory(f"where the prey settle depends on where they start. {MEASURE}")
    return Prey(float(ends[1]), period=prey.periods)


def _starting_densities(prey: Prey) -> tuple[Array, float | None]:
    """The densities from which live prey start, and their mean if they repeat."""
    if not _repeats(prey):  # The landscape's extent is not known, so look at every scale.
        places = np.append(0, np.geomspace(1e-6, 1e6, 4096 if len(prey.axes) == 1 else 256))
        start = prey.density(x=places, y=places if len(prey.axes) == 1 else places[:, None])
        return start[np.isfinite(start)], None  # A table has no values beyond its ends.
    if "y" in prey.axes:
        start = Habitat(prey.period or 1.0, "periodic", prey, prey.periods[1]).prey_means((64, 64))
        return start, float(start.mean())
    rule = prey.features(prey.period or 1.0).quadrature(1)
    start = prey.at(rule.points)
    return start, float(rule.means(start)[0])


def _steady_states(prey: Prey, typical: float) -> Array:
    """The densities above zero at which h(V) changes its sign."""
    from scipy.optimize.elementwise import find_root

    trials = typical * np.geomspace(1e-15, 1e15, 1502)
    rising = prey.growth(V=trials) > 0
    crossed = np.flatnonzero(rising[:-1] != rising[1:])
    return find_root(lambda v: prey.growth(V=v), (trials[crossed], trials[crossed + 1])).x


def _settle(prey: Prey, roots: Array, start: Array) -> Array:
    """Where V′ = V h(V), which has these steady states, ends up from each of these densities."""
    if prey.growth.is_zero or not start.any():
        return start
    states = np.concatenate([[0], roots, [np.inf]])
    growth = np.where(start > 0, prey.growth(V=start), 0)
    end = np.where(growth == 0, start, states[np.searchsorted(roots, start) + (growth > 0)])
    # A start within rounding of a steady state is that state, whichever side it falls on.
    end = np.where(np.isclose(start[..., None], roots, rtol=1e-9, atol=0).any(axis=-1), start, end)
    if np.isinf(end).any():
        raise NoTheory(f"the prey grow without bound, so they never settle. {MEASURE}")
    return end
