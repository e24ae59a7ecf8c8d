"""What lies ahead of a front, and whether its leading edge alone sets its speed."""

import numpy as np
from scipy.optimize.elementwise import find_root

from ...biology.forager import Forager
from ...biology.habitat import Prey
from ...core.errors import InputError
from ...core.formula import Array, require_rate
from ..coefficients import VITAL_NAMES, growth_by_state
from .periodic_eigenproblem import Ring

_MEASURE = "Measure the speed from a run instead."
#: The densities among which an Allee effect is looked for, whatever their unit.
_DENSITIES = np.append(0, np.geomspace(1e-9, 1e12, 127))


class NoTheory(InputError):
    """Linear theory does not give this front's speed. The message says why."""


def ground_ahead(forager: Forager, prey: Prey) -> tuple[Ring, bool, list[str]]:
    """One period of the prey that a front meets, whether all of it is alike, and any notes."""
    by_place = [name for name, rate in forager.rates.items() if "x" in rate.variables]
    notes = []
    grazed = prey.live and not forager.consumption.is_zero
    if prey.live:
        prey = settled_prey(prey)
        notes.append(
            "The prey are live: this is the speed into prey that have settled without predators."
        )
    if prey.period is None and not prey.uniform:
        raise NoTheory(
            "the prey are neither uniform nor periodic, so a front has no single speed. If they "
            f"do repeat, give their period. {_MEASURE}"
        )
    for name in by_place:
        if prey.period is None or not _repeats(forager, name, prey):
            raise NoTheory(
                f"{name} depends on x, and does not repeat with the prey's period, so a front has "
                f"no single speed. If it does repeat, give that as the period. {_MEASURE}"
            )
    ring = Ring(prey.at, prey.period or 1.0)
    if grazed:
        _require_no_gain_from_thinning(forager, ring)
    return ring, not by_place and np.ptp(ring.prey_range) == 0, notes


def _require_no_gain_from_thinning(forager: Forager, ring: Ring) -> None:
    """Predators who grow faster among fewer prey help each other by eating them."""
    position = ring.faces(ring.fewest_cells)
    prey = np.linspace(1, 0, 65)[:, None] * ring.prey_at(position)
    satiation = forager.settled_satiation(prey)
    share = forager.moving_share(satiation, prey)
    growth = np.add(*growth_by_state(forager, share, S=satiation, V=prey, N=0, Q=0, x=position))
    if (growth > growth[0] + 1e-9 * np.abs(growth[0]).max()).any():
        raise NoTheory(
            "the predators grow faster once they have thinned their prey (an indirect Allee "
            f"effect), so the front is not set by its leading edge. {_MEASURE}"
        )


def _repeats(forager: Forager, name: str, prey: Prey) -> bool:
    period = prey.period or 0.0
    places = (np.arange(101) + 0.5**0.5) * period / 101
    here = prey.at(places)
    crowds = np.array([[0.0], [1.0]])
    at = {"S": forager.settled_satiation(here), "V": here, "N": crowds, "Q": crowds / 2}
    shifts = np.array([0, 1, 7, 1000])[:, None, None] * period
    values = forager.rates[name](**at, x=places + shifts)
    return np.allclose(values, values[0], 1e-6, 1e-9 * np.abs(values[0]).max())


def settled_prey(prey: Prey) -> Prey:
    """The fixed landscape that live prey reach without predators."""
    if "x" in prey.growth.variables:
        raise NoTheory(f"the prey's growth depends on x, so they settle unevenly. {_MEASURE}")
    if prey.diffusion == 0 and not prey.uniform:
        return Prey(lambda x: _settle(prey, prey.at(x)), period=prey.period)
    if prey.uniform or prey.period:
        start = prey.at((np.arange(1024) + 0.5) * (prey.period or 1) / 1024)
    else:  # The landscape's extent is not known, so look at every scale.
        start = prey.at(np.append(0, np.geomspace(1e-6, 1e6, 4096)))
    if prey.growth.is_zero:
        if prey.uniform or prey.period:
            return Prey(float(start.mean()), period=prey.period)
        raise NoTheory(f"the prey spread out without growing, so they never settle. {_MEASURE}")
    ends = _settle(prey, np.array([start[start > 0].min(initial=start.max()), start.max()]))
    if not np.isclose(ends[0], ends[1], rtol=1e-6, atol=0):
        raise NoTheory(f"where the prey settle depends on where they start. {_MEASURE}")
    return Prey(float(ends[1]), period=prey.period)


def _settle(prey: Prey, start: Array) -> Array:
    """Where V′ = V h(V) ends up from each of these densities."""
    if prey.growth.is_zero or not start.any():
        return start
    trials = np.geomspace(1e-12, 1e12, 1202) * np.clip(start.max(), 1e-3, 1e3)
    rising = prey.growth(V=trials) > 0
    crossed = np.flatnonzero(rising[:-1] != rising[1:])
    roots = find_root(lambda v: prey.growth(V=v), (trials[crossed], trials[crossed + 1])).x
    states = np.concatenate([[0], roots, [np.inf]])
    growth = np.where(start > 0, prey.growth(V=start), 0)
    end = np.where(growth == 0, start, states[np.searchsorted(roots, start) + (growth > 0)])
    # A start within rounding of a steady state is that state, whichever side it falls on.
    end = np.where(np.isclose(start[..., None], roots, rtol=1e-9, atol=0).any(axis=-1), start, end)
    if np.isinf(end).any():
        raise NoTheory(f"the prey grow without bound, so they never settle. {_MEASURE}")
    return end


def require_pulled(forager: Forager, ring: Ring, by_state: bool) -> None:
    """Refuse a forager that does better in company than alone, or that cannot spread at all.

    With `by_state`, movers and resters are held to that separately, since the leading edge has
    more movers than the settled share.
    """
    if not forager.breeds_or_dies:
        raise NoTheory("there are no births, so there is no front. Give a birth rate.")
    faces = ring.faces(ring.fewest_cells)
    position = (faces[:-1] + faces[1:]) / 2
    prey = ring.prey_at(position)
    satiation = forager.settled_satiation(prey)
    share = forager.moving_share(satiation, prey)
    if (share == 0).any():
        raise NoTheory(
            f"resters never start again where V = {prey[share == 0][0]:.4g}, so foragers are "
            f"trapped there. {_MEASURE}"
        )
    at = {"S": satiation, "V": prey, "x": position}
    for name in VITAL_NAMES:
        require_rate(name, forager.rates[name], **at, N=0, Q=0)
    if not forager.feels_crowding:
        return
    density = _DENSITIES[:, None]
    moving, resting = growth_by_state(forager, share, **at, N=density, Q=(1 - share) * density)
    with np.errstate(invalid="ignore"):  # Rates may overflow at densities that never occur.
        require_no_allee_effect("", moving + resting, *((moving, resting) if by_state else ()))


def require_no_allee_effect(whose: str, growth: Array, *parts: Array) -> None:
    """`growth` and its parts have a row for each of `_DENSITIES`. Only those that occur count."""
    grows = np.asarray((growth > 0).any(axis=1))
    occurs = np.cumprod(grows) > 0 if grows[0] else np.arange(grows.size) <= np.argmax(grows)
    for each in (growth, *parts):
        better = (each > each[0] + 1e-9 * np.abs(each[0]).max()).any(axis=1)
        if (better & occurs).any():
            raise NoTheory(
                f"{whose}per-capita growth rises with density (an Allee effect), so the front is "
                f"not set by its leading edge, and may even retreat. {_MEASURE}"
            )


def prey_growth_when_rare(prey: Prey) -> float:
    """h(0), for prey whose front into empty ground is pulled."""
    if prey.diffusion == 0:
        raise NoTheory("the prey do not move, so they have no front. Give them a diffusion.")
    if "x" in prey.growth.variables:
        raise NoTheory(f"the prey's growth depends on x. {_MEASURE}")
    growth = prey.growth(V=_DENSITIES[:, None])
    if not np.isfinite(growth[0, 0]):
        raise NoTheory(f"the prey's per-capita growth has no value at V = 0. {_MEASURE}")
    require_no_allee_effect("the prey's ", growth)
    if growth[0, 0] <= 0:
        raise NoTheory("the prey do not grow when rare, so they have no front.")
    return float(growth[0, 0])
