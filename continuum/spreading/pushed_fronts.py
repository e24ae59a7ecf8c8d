"""Whether anything behind a front can push it faster than its leading edge pulls.

A front is pulled if nobody in it does better than a lone forager ahead of it would. The linearised
model then bounds the true one from above, and the two spread at one speed. That is shown here from
the rates, over every state that can occur, in any unit of density. The condition is sufficient and
not necessary: a front that fails it may be pulled all the same.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from ...biology.capacity import TRIAL_DENSITIES
from ...biology.compartments import reachable
from ...biology.forager import Forager
from ...biology.local_state import LocalState
from ...core.diagnostics import Diagnostic
from ...core.errors import InputError
from ...core.formula import Array, Rate
from ..coefficients import coefficients
from .ground import Ground, dominant_growth

#: Zero, and then densities that span every choice of units, eight to each power of ten.
DENSITIES = np.append(0, TRIAL_DENSITIES[::5])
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
    def note(self) -> Diagnostic:
        text = f"The theory is only a lower bound: {self.cause}, which may push the front."
        return Diagnostic("maybe-pushed", text, "caution", "speed")


def find_push(ground: Ground, live: bool, by_mode: bool) -> Push | None:
    """What may push a front over this ground, or None if it is shown to be pulled.

    Args:
        ground: the prey ahead of the front.
        live: whether foragers can thin those prey.
        by_mode: whether the level tells the modes apart, and lets satiation lag. Each mode must
            then do no better in company, since a front does not hold them in settled shares.
    """
    local, grazed = _distinct_places(ground), live and ground.forager.feeds
    with np.errstate(all="ignore"):  # Rates may overflow at densities that never occur.
        found = [_crowding(local, by_mode), grazed and _thinning(local, by_mode), _seeding(ground)]
    if pushes := [push for push in found if push]:
        return max(pushes, key=lambda push: push.allee_effect)
    if grazed and _moves_by_prey(local, by_mode):
        cause = "the predators move differently once they have thinned their prey"
        return Push(cause, by_growth=False)
    return None


def _distinct_places(ground: Ground) -> LocalState:
    """The settled state at a representative sample of places."""
    chosen = np.unique(ground.local.prey, return_index=True)[1]
    chosen = chosen[np.unique(np.linspace(0, chosen.size - 1, 33).astype(int))]
    if any(rate.variables & {"x", "y"} for rate in ground.forager.rates.values()):
        chosen = np.union1d(chosen, ground.sample_indices)
    chosen = ground.at_all_times(chosen)
    at = {name: values[chosen] for name, values in ground.local.at.items()}
    return LocalState(ground.forager, at.pop("V"), satiation=at.pop("S"), **at)


def _place(local: LocalState) -> dict[str, Array]:
    return {axis: at for axis, at in local.at.items() if axis in ("x", "y", "t")}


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


def _mixtures(count: int) -> Array:
    """Rows of shares among this many kinds: each kind alone, each pair, and all alike."""
    pairs = combinations_with_replacement(np.eye(count), 2)
    return np.unique([np.full(count, 1 / count), *(sum(pair) / 2 for pair in pairs)], axis=0)


def _growth(local: LocalState, densities: Array) -> Array:
    """The long-run growth per head, which is NaN where a rate overflows."""
    matrix = local.growth_matrix(densities)
    finite = np.isfinite(matrix).all(axis=(0, 1)) | (len(matrix) == 1)
    return np.where(finite, dominant_growth(np.where(finite, matrix, 0.0)), np.nan)


def _gains(forager: Forager, at: dict[str, Array], by_mode: Array) -> list[Array]:
    """What must not rise, among these densities of the modes, if a front is to be pulled.

    They are what an animal adds to other classes by births, and to its own class by births and
    deaths. A newborn is in its parent's class if it has the same type, mode and heading.
    """
    densities = dict(zip(forager.modes, by_mode, strict=True))
    still = [mode.still for mode in forager.modes.values()]
    at = at | densities | {"N": by_mode.sum(axis=0), "Q": by_mode[still].sum(axis=0)}

    def value(rate: Rate) -> Array:
        """The rate, spread along only those axes that it depends on."""
        return rate(**{name: at[name] for name in rate.variables})

    same_type = min(forager.types.chance_of_young(i, i) for i in range(len(forager.types)))
    gains = []
    for index in sorted({index for part in forager.compartments for index in part.modes}):
        name, mode = list(forager.modes.items())[index]
        headless = mode.still and not any(switch.keeps_heading for switch in mode.to.values())
        same_heading = 1.0 if headless else 0.5 if forager.dimensions == 1 else 0.0
        own = same_heading * same_type * (mode.offspring in (None, name))
        born, died = value(mode.birth), value(mode.death)
        gains += [born * (own < 1), (own * born if own else 0) - died]
    return gains


def _crowding(local: LocalState, by_mode: bool) -> Push | None:
    """Whether anyone does better in company."""
    forager, count = local.forager, len(local.forager.compartments)
    if not forager.feels_crowding:
        return None
    settled = local.composition()[:, None] * DENSITIES[:, None]
    growth = _growth(local, settled)
    parts = [growth]
    if by_mode and count == 1:
        parts += list(
            local.shares[:, None] * np.subtract(*local.vital_rates(local.crowding(settled)))
        )
    if any(rises_with_density(growth, each) for each in parts):
        return Push("per-capita growth rises with density (an Allee effect)", True)
    crowd = DENSITIES[
        _GATHERING * DENSITIES[min(_occurring(growth), DENSITIES.size - 1)] >= DENSITIES
    ]
    if by_mode:
        satiation = np.linspace(local.satiation.min(), local.satiation.max(), 5)[:, None]
        at, used = local.at | {"S": satiation}, local.shares.any(axis=1) | forager.rests
        alone = _gains(forager, at, np.zeros(used.size))
        mixtures = (_mixtures(used.sum()) @ np.eye(used.size)[used])[:, :, None, None, None]
        crowds = (_gains(forager, at, shares * crowd[:, None, None]) for shares in mixtures)
        helped = any(any(map(_exceeds, crowded, alone)) for crowded in crowds)
    else:
        rare = local.growth_matrix()[:, :, None]
        mixtures = _mixtures(count)[:, :, None, None]
        helped = any(_exceeds(local.growth_matrix(m * crowd[:, None]), rare) for m in mixtures)
    return Push("some foragers breed or survive better in company") if helped else None


def _thinning(local: LocalState, by_mode: bool) -> Push | None:
    """Predators who grow faster among fewer prey help each other by eating them."""
    forager, count = local.forager, len(local.forager.compartments)
    left = np.append(np.linspace(1, 0, 65)[:-1], np.geomspace(1e-2, 1e-9, 22))[:, None]
    thinned = LocalState(forager, left * local.prey, satiation=None, **_place(local))
    rare = thinned.growth_matrix()
    if _exceeds(growth := dominant_growth(rare), growth[0]):
        cause = "the predators grow faster once they have thinned their prey"
        return Push(f"{cause} (an indirect Allee effect)", True)
    crowds = DENSITIES[::4] if forager.feels_crowding else DENSITIES[:1]
    among = thinned.growth_matrix(np.full((count, 1, 1, 1), 1 / count) * crowds[:, None, None])
    helped = _exceeds(among, rare[:, :, None, :1])
    if by_mode:  # A forager may carry any satiation to any prey.
        nobody = np.zeros(len(forager.modes))
        behind = _gains(forager, thinned.at | {"S": thinned.satiation[::4, None]}, nobody)
        helped |= any(map(_exceeds, behind, _gains(forager, local.at, nobody)))
    return Push("some foragers breed or survive better among fewer prey") if helped else None


def _seeding(ground: Ground) -> Push | None:
    """One growing lineage that gives rise to another can speed it up (Weinberger et al. 2007)."""
    if len(lineages := ground.lineages()) == 1:
        return None
    leads = reachable(ground.forager.modes, by_births=True)
    growing = {
        lineage.compartments[0].modes[0]
        for lineage in lineages
        if dominant_growth(lineage.growth_matrix(ground.local)).max() > 0
    }
    if any(leads[one, other] and not leads[other, one] for one in growing for other in growing):
        cause = "one kind of forager multiplies and turns into another, which multiplies too"
        return Push(cause, by_growth=False)
    return None


def _moves_by_prey(local: LocalState, by_mode: bool) -> bool:
    """Whether movement changes with the prey, up to the highest density here."""
    forager, prey = local.forager, np.linspace(0, local.prey.max(), 65)[:, None]
    place = {axis: at[:: 1 + at.size // 32] for axis, at in _place(local).items()}
    if by_mode:
        satiation = np.linspace(*forager.satiation_range(prey), 65)[:, None, None]
        used = np.unique([index for part in forager.compartments for index in part.modes])
        modes = [list(forager.modes.values())[index] for index in used]
        rates = [r for m in modes for r in (m.speed, m.turning, *(s.rate for s in m.to.values()))]
        return any(_changes(rate(S=satiation, V=prey, **place), (0, 1)) for rate in rates)
    try:
        found = coefficients(forager, prey, memory=True, **place)
    except InputError:  # D or χ is infinite at some density, and so is not constant.
        return True
    return _changes(found.diffusion, (-2,)) or bool(found.taxis.any())


def _changes(values: Array, axes: tuple[int, ...]) -> bool:
    return not np.ptp(values, axis=axes).max() <= 1e-9 * np.abs(values).max()
