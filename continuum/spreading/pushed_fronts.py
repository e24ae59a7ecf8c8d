"""Whether anything behind a front can push it faster than its leading edge pulls.

A front is pulled if nobody in it does better than a lone forager ahead of it would. The linearised
model then bounds the true one from above, and the two spread at one speed. That
is shown here from the rates, over every state that can occur, in any unit of density. The condition
is sufficient and not necessary: a front that fails it may be pulled all the same.
"""

from dataclasses import dataclass

import numpy as np

from ...biology.forager import Forager
from ...core.errors import InputError
from ...core.formula import Array, Rate
from ..coefficients import coefficients, growth_by_state
from ..grid_scales import DENSITIES
from .unit_cell import Ground

#: Foragers may gather to this many times the highest density that replaces itself.
_GATHERING = 4


@dataclass(frozen=True)
class Push:
    """A reason why a front may be faster than linear theory says.

    Attributes:
        cause: the reason, as a clause.
        allee_effect: whether settled foragers grow faster in company, directly or through the prey.
        by_growth: whether it acts through births and deaths, and not through movement alone.
    """

    cause: str
    allee_effect: bool = False
    by_growth: bool = True

    @property
    def note(self) -> str:
        return f"The theory is only a lower bound: {self.cause}, which may push the front."


def find_push(ground: Ground, live: bool, by_state: bool) -> Push | None:
    """What may push a front over this ground, or None if it is shown to be pulled.

    Args:
        ground: the prey ahead of the front.
        live: whether foragers can thin those prey.
        by_state: whether the level tells movers from resters, and lets satiation lag. Each state
            must then do no better in company, since a front does not hold them in settled shares.
    """
    forager, places = ground.forager, _distinct_places(ground)
    grazed = live and not forager.consumption.is_zero
    found = [_crowding(forager, places, by_state), grazed and _thinning(forager, places, by_state)]
    pushes = [push for push in found if push]
    if pushes:
        return max(pushes, key=lambda push: push.allee_effect)
    if grazed and _moves_by_prey(forager, places["V"].max(), by_state):
        return Push(
            "the predators move differently once they have thinned their prey", False, False
        )
    return None


def _distinct_places(ground: Ground) -> dict[str, Array]:
    """V, S₀ and the position at places that stand for all."""
    chosen = np.unique(ground.sampled_prey, return_index=True)[1]
    chosen = chosen[np.unique(np.linspace(0, chosen.size - 1, 33).astype(int))]
    if any(rate.variables & {"x", "y"} for rate in ground.forager.vital_rates):
        chosen = np.union1d(chosen, ground.telling)
    return {name: values[chosen] for name, values in ground.sampled.items()}


def _occurring(growth: Array) -> int:
    """How many of `DENSITIES` a population reaches, if `growth` has a row for each."""
    grows = np.asarray((growth > 0).any(axis=1))
    if grows[0]:
        return int(np.cumprod(grows).sum())
    return int(np.argmax(grows)) + 1


def rises_with_density(growth: Array, part: Array) -> bool:
    """Whether a part of per-capita growth is ever above its value when rare.

    Both have a row for each of `DENSITIES`, of which only those that `growth` reaches count.
    """
    return _exceeds(part[: _occurring(growth)], part[0])


def _exceeds(values: Array, bound: Array) -> bool:
    return bool((values > bound + 1e-9 * np.abs(bound).max()).any())


def _on_grid(rate: Rate, **axes: Array | float) -> Array:
    """The rate, spread along only those axes that it depends on."""
    return rate(**{name: axes[name] for name in rate.variables})


def _gains(forager: Forager, **axes: Array | float) -> list[Array]:
    """What must not rise if the streams' equations are to keep their order.

    They are what movers add to other streams and to their own, and the growth of resters. In the
    plane no share of the offspring keeps its parent's very heading.
    """
    born, died, born_resting, died_resting = (_on_grid(r, **axes) for r in forager.vital_rates)
    kept = born / 2 if forager.dimensions == 1 else 0
    return [born, kept - died, (born_resting - died_resting) * forager.rests]


def _crowding(forager: Forager, places: dict[str, Array], by_state: bool) -> Push | None:
    if not forager.feels_crowding:
        return None
    share, density = forager.moving_share(places["S"], places["V"]), DENSITIES[:, None]
    parts = growth_by_state(forager, share, **places, N=density, Q=(1 - share) * density)
    with np.errstate(all="ignore"):  # Rates may overflow at densities that never occur.
        growth = parts[0] + parts[1]
        if any(rises_with_density(growth, each) for each in (growth, *parts[: 2 * by_state])):
            return Push("per-capita growth rises with density (an Allee effect)", True)
        reached = _GATHERING * DENSITIES[min(_occurring(growth), DENSITIES.size - 1)]
        if not by_state:
            helped = _exceeds(growth[reached >= DENSITIES], growth[0])
        else:
            crowd = DENSITIES[reached >= DENSITIES, None, None, None]
            resting = np.linspace(0, forager.rests, 3)[:, None, None]
            satiation = np.linspace(places["S"].min(), places["S"].max(), 5)[:, None]
            at = {**places, "S": satiation}
            crowded = _gains(forager, **at, N=crowd, Q=resting * crowd)
            helped = any(map(_exceeds, crowded, _gains(forager, **at, N=0.0, Q=0.0)))
    return Push("some foragers breed or survive better in company") if helped else None


def _thinning(forager: Forager, places: dict[str, Array], by_state: bool) -> Push | None:
    """Predators who grow faster among fewer prey help each other by eating them."""
    prey = (
        np.append(np.linspace(1, 0, 65)[:-1], np.geomspace(1e-2, 1e-9, 22))[:, None] * places["V"]
    )
    satiation = forager.settled_satiation(prey)
    share = forager.moving_share(satiation, prey)
    at = {**places, "S": satiation, "V": prey}
    growth = np.add(*growth_by_state(forager, share, **at, N=0, Q=0))
    if _exceeds(growth, growth[0]):
        cause = "the predators grow faster once they have thinned their prey"
        return Push(f"{cause} (an indirect Allee effect)", True)
    helped = False
    with np.errstate(all="ignore"):
        if forager.feels_crowding:
            crowd = DENSITIES[::3, None, None]
            among = growth_by_state(forager, share, **at, N=crowd, Q=(1 - share) * crowd)
            helped = _exceeds(np.add(*among), growth[0])
        if by_state:  # A forager may carry any satiation to any prey.
            behind = _gains(forager, **{**at, "S": satiation[::4, None]}, N=0.0, Q=0.0)
            helped |= any(map(_exceeds, behind, _gains(forager, **places, N=0.0, Q=0.0)))
    return Push("some foragers breed or survive better among fewer prey") if helped else None


def _moves_by_prey(forager: Forager, most_prey: float, by_state: bool) -> bool:
    """Whether movement changes with the prey, up to this density."""
    prey = np.linspace(0, most_prey, 65)
    if by_state:
        satiation = np.linspace(*forager.satiation_range(prey), 65)[:, None]
        rates = (forager.turning, forager.stopping, forager.starting)[: 3 if forager.rests else 1]
        return any(_changes(rate(S=satiation, V=prey)) for rate in rates)
    try:
        found = coefficients(forager, prey)
    except InputError:  # D or χ is infinite at some density, and so is not constant.
        return True
    return _changes(found.diffusion) or bool(found.taxis.any())


def _changes(values: Array) -> bool:
    return not np.ptp(values) <= 1e-9 * np.abs(values).max()
