"""The speed at which one species of a system invades, from its leading edge (Lee 2006, 5.1, 5.2).

A front that is pulled by its edge moves at 2√(D r), where r is the invader's per-capita growth when
it is rare. Taxis does not enter, because nothing has a slope far ahead. A front that is pushed from
behind, by the invader's own numbers or through the other species, is faster.
"""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from ...biology.system import System
from ...core.errors import InputError, suggest
from ...core.formula import Array
from ..patterns.equilibria import Pair, Reactions, at_trace, require_uniform_terms
from ..patterns.roots import sample_densities
from ..reaction_diffusion.fluxes import TRACE
from ..reaction_diffusion.terms import DENSITIES, SPECIES

Invader = Literal["prey", "predator"]
#: A density that is negligible, and yet far above a trace.
_FEW = 1e-30


@dataclass(frozen=True)
class Invasion:
    """What the leading edge says about a front.

    Attributes:
        ahead: the densities of prey and predators that it runs into.
        diffusion, growth: D and r of the invader there.
        speed: 2√(D r), or None where the edge sets no speed. Unless `pulled`, it is a lower bound.
        notes: why there is no speed, or how far to trust it.
        pulled: True if nothing behind the edge can push the front faster, False if the edge cannot
            move it at all, and None if only a run can tell.
    """

    ahead: Pair
    diffusion: float
    growth: float
    speed: float | None
    notes: tuple[str, ...] = ()
    pulled: bool | None = None


def invader_index(invader: str) -> int:
    if invader not in get_args(Invader):
        raise InputError(f"there is no invader {invader!r}. {suggest(invader, get_args(Invader))}")
    return SPECIES.index(invader)


def invasion(
    system: System, *, invader: Invader = "prey", resident: float | None = None
) -> Invasion:
    """The linear theory of a front.

    `resident` is the other species' density ahead. By default it is the highest at which that
    species is steady alone, which for predators that need the prey is zero.
    """
    require_uniform_terms(system, "diffusion", "taxis", "reaction")
    s = invader_index(invader)
    if resident is None:
        resident = max(Reactions(system, (0.0, 0.0)).alone(1 - s), default=0.0)
    ahead = (resident, 0.0) if s else (0.0, resident)
    diffusion = float(at_trace(getattr(system, invader).diffusion, *ahead))
    growth = _per_capita(system, s, _FEW, max(resident, TRACE))
    notes = []
    if not resident and not math.isclose(growth, _per_capita(system, s, TRACE, _FEW), rel_tol=1e-9):
        # With no rate for the empty state, the ratio of the two densities at the edge decides.
        hunted, note = _by_ratio(system, s, diffusion, growth)
        if hunted is None:
            return Invasion(ahead, diffusion, growth, None, (note,))
        growth = hunted
        notes.append(note)
    if not (0 < growth < 1e20 and 1e-20 < diffusion < 1e20):
        cause = "do not diffuse" if diffusion <= 1e-20 else "have no positive, finite growth rate"
        notes.append(f"Rare {_plural(s)} {cause}, so the leading edge does not set the speed.")
        return Invasion(ahead, diffusion, growth, None, tuple(notes), pulled=False)
    speed = 2 * math.sqrt(diffusion * growth)
    pulled = _edge_is_fastest(system, s, resident, diffusion, growth) or None
    return Invasion(ahead, diffusion, growth, speed, tuple(notes), pulled)


def _edge_is_fastest(
    system: System, s: int, resident: float, diffusion: float, growth: float
) -> bool:
    """Whether the invader is bounded by its own linear equation, which makes its front pulled.

    That holds if, at all densities that can occur, it has no taxis, the same diffusion, and no
    more per-capita growth than at the edge. If its terms ignore the other species, diffusion may
    vary, and the bound is on D f/w (Hadeler 1983). The densities are tested on a grid.
    """
    species, partner = getattr(system, SPECIES[s]), DENSITIES[1 - s]
    own, other = sample_densities(400)[:, None], _partner_range(system, s, resident)
    at = {DENSITIES[s]: own, partner: other}
    rates, spreads = species.reaction(**at) / own, species.diffusion(**at)
    if len(other) > 1 and species.taxis(**at).any():
        return False
    if len(other) == 1 or partner not in species.reaction.variables | species.diffusion.variables:
        return bool((rates * spreads <= growth * diffusion * (1 + 1e-9)).all())
    even = np.allclose(spreads, diffusion, rtol=1e-9, atol=0)
    return even and bool((rates <= growth * (1 + 1e-9)).all())


def _partner_range(system: System, s: int, resident: float) -> Array:
    """The densities that the other species can take, as far as the maximum principle bounds them.

    Without taxis it cannot pass its density ahead on a side from which its reaction turns it back.
    """
    partner, level = getattr(system, SPECIES[1 - s]), max(resident, TRACE)
    grid, near = sample_densities(200), np.geomspace(1e-6, 1, 100)
    below = np.concatenate([grid[grid < level], level * (1 - near[:-1]) if resident else []])
    above = np.concatenate([grid[grid > level * (1 + 1e-6)], level * (1 + near)])
    invaders = sample_densities(100)[:, None]

    def reaction(densities: Array) -> Array:
        return partner.reaction(**{DENSITIES[s]: invaders, DENSITIES[1 - s]: densities})

    carried = resident > 0 and not partner.taxis.is_zero
    rises = carried or not (reaction(above) <= 0).all()
    falls = carried or not (reaction(below) >= 0).all()
    return np.concatenate([below if falls else [], [level], above if rises else []])


def _plural(species: int) -> str:
    return ("prey", "predators")[species]


def _per_capita(system: System, species: int, own: float, other: float) -> float:
    reaction = getattr(system, SPECIES[species]).reaction
    return float(reaction(**{DENSITIES[species]: own, DENSITIES[1 - species]: other})) / own


def _by_ratio(system: System, s: int, diffusion: float, alone: float) -> tuple[float | None, str]:
    """The growth at the edge under ratio dependence (5.45 to 5.68), and the reason for it.

    The invader grows as if alone if it outruns the other species. It grows as if far outnumbered
    if the other's tail, which dies away ahead of the front, is the longer of the two.
    """
    follower, names = getattr(system, SPECIES[1 - s]), (_plural(s), _plural(1 - s))
    spread = float(at_trace(follower.diffusion, 0, 0))
    hunted, fed = _per_capita(system, s, TRACE, _FEW), _per_capita(system, 1 - s, TRACE, _FEW)
    starved = _per_capita(system, 1 - s, _FEW, TRACE)
    if abs(at_trace(follower.taxis, 0, 0)) < 1e20 and fed < 1e20:
        if spread * fed < diffusion * alone:
            return alone, f"The {names[0]} outrun the {names[1]}, and grow as if alone."
        # The tail exp(−λx) of the invader, with λ = √(r/D), would grow at this rate in the other.
        if hunted <= 0 or (spread / diffusion - 2) * hunted + starved > 0:
            return hunted, f"At the edge the {names[1]} far outnumber the {names[0]}."
    return None, (
        f"The growth of rare {names[0]} lies between {hunted:.4g} and {alone:.4g}, according to "
        "the ratio of the two densities at the edge. Only a run gives the speed."
    )
