"""The speed at which one species of a system invades, from its leading edge (Lee 2006, 5.1, 5.2).

A front that is pulled by its edge moves at 2√(D r), where r is the invader's per-capita growth when
it is rare. Taxis does not enter, because nothing has a slope far ahead. A front that is pushed from
behind, by the invader's own numbers or through the other species, is faster.

Where terms repeat in time, D and r are their means over a period. Where the invader breeds by way
of other species that are absent ahead, such as its own larvae, the speed is the least σ(λ)/λ, with
σ the leading eigenvalue of J + λ² D over those species.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import minimize_scalar

from ...biology.system import System
from ...core.diagnostics import RATE, Diagnostic
from ...core.errors import InputError, suggest
from ...core.formula import Array, Formula, Rate
from ...space.plane import thinned
from ...space.time import at_time
from ..patterns.equilibria import Densities, Reactions, at_trace, require_uniform_terms
from ..patterns.roots import sample_densities
from ..patterns.spectra import Spectrum, without
from ..patterns.stability import Stability
from ..reaction_diffusion.fluxes import TRACE
from .seasons import averaged, cycle, over_a_period

#: "prey", "predator", or the name of a further species.
Invader = str
#: A density that is negligible, and yet far above a trace.
_FEW = 1e-30
#: A bound on the terms is tested at about this many combinations of densities.
_MOST_TESTS = 4e5


@dataclass(frozen=True)
class Invasion:
    """What the leading edge says about a front.

    Attributes:
        ahead: the densities of all species that it runs into.
        diffusion, growth: D and r of the invader there.
        speed: 2√(D r), or None where the edge sets no speed. Unless `pulled`, it is a lower bound.
        notes: why there is no speed, or how far to trust it.
        pulled: True if nothing behind the edge can push the front faster, False if the edge cannot
            move it at all, and None if only a run can tell.
    """

    ahead: Densities
    diffusion: float
    growth: float
    speed: float | None
    notes: tuple[str, ...] = ()
    pulled: bool | None = None


def invader_index(system: System, invader: str) -> int:
    """The place of a species among the system's."""
    labels = list(system.members)
    if invader not in labels:
        raise InputError(f"there is no invader {invader!r}. {suggest(invader, labels)}")
    if system.members[invader].balanced:
        raise InputError(
            f"{invader} is balanced, so it only follows the others. Name one of those."
        )
    return labels.index(invader)


def state_ahead(system: System, s: int, given: Sequence[float | None] = ()) -> Densities:
    """The steady state of the other species into which species s spreads.

    It is the one with the most species, among those that no absent species can invade. Those with
    a density in `given` are absent if that is zero, and otherwise as near to it as may be.
    """
    given = [*given, *[None] * len(system.members)][: len(system.members)]
    reactions = Reactions(system, [each or 0.0 for each in given])
    allowed = np.array([each != 0 and k != s for k, each in enumerate(given)])

    def rank(root: Densities) -> tuple[object, ...]:
        slopes = np.nan_to_num(reactions.jacobian(*root))[allowed][:, allowed]
        rates = np.linalg.eigvals(slopes)
        misses = [abs(math.log((u + TRACE) / g)) for u, g in zip(root, given, strict=True) if g]
        return (
            round(sum(misses), 6),
            ((rates.real > 0) & (rates.imag == 0)).any(),
            root.count(0),
            -sum(root),
        )

    communities = [each for each in reactions.communities() if not (each & ~allowed).any()]
    if roots := [root for present in communities for root in reactions.roots(present)]:
        return min(roots, key=rank)
    raise InputError(
        f"the other species have no steady state without {list(system.members)[s]}, so it has "
        "nothing to invade. Name another invader, or check that it cannot arise from nothing."
    )


def invasion(
    system: System,
    *,
    invader: Invader = "prey",
    resident: float | None = None,
    ahead: Densities | None = None,
) -> Invasion:
    """The linear theory of a front.

    Of two species, `resident` is the other's density ahead. By default it is the highest at which
    that species is steady alone, which for predators that need the prey is zero. Of more, `ahead`
    gives all densities, and is by default the `state_ahead`.
    """
    require_uniform_terms(
        system, "diffusion", "taxis", "reaction", of="xy" if system.period else "xyt"
    )
    s, mean = invader_index(system, invader), averaged(system)
    if system.species:
        if resident is not None:
            raise InputError("resident is the density of the one other species, and here are more.")
        ahead = ahead or state_ahead(mean, s)
    else:
        if resident is None:
            resident = max(Reactions(mean, (0.0, 0.0)).alone(1 - s), default=0.0)
        ahead = (resident, 0.0) if s else (0.0, resident)
    if s < 2 and len((core := system.without_bystanders()).species) < len(system.species):
        kept = tuple(
            u for u, name in zip(ahead, system.densities, strict=True) if name in core.densities
        )
        found = invasion(
            core, invader=invader, resident=None if core.species else kept[1 - s], ahead=kept
        )
        return replace(found, ahead=ahead)
    partners = _breeding_with(mean, s, ahead)
    found = (
        _through_stages(system, partners, ahead)
        if len(partners) > 1
        else _of_one_stage(system, mean, s, ahead)
    )
    if not _is_unstable_ahead(system, ahead):
        return found
    text = (
        "The steady state of the species ahead of the front is unstable, so they will oscillate or "
        "form a pattern. The theory is for the steady state, and the true speed may be higher or "
        "lower. Run the front with their first densities disturbed."
    )
    note = Diagnostic("unstable-ahead", text, quantity="speed")
    return replace(found, notes=(*found.notes, note), pulled=None if found.pulled else found.pulled)


def _is_unstable_ahead(system: System, ahead: Densities) -> bool:
    """Whether two or more species live ahead, and a disturbance of them grows."""
    present = np.array(ahead) > 0
    if present.sum() < 2 or system.varies_in_time:  # With seasons, their cycle is followed.
        return False
    state, block = Stability(system, conserved=ahead).state_at(ahead), np.ix_(present, present)
    jacobian, movement = np.nan_to_num([state.jacobian[block], state.movement[block]])
    return bool(Spectrum(jacobian, movement, state.balanced_rows[present]).bands())


def _of_one_stage(system: System, mean: System, s: int, ahead: Densities) -> Invasion:
    """The edge of an invader that breeds directly. `mean` is the system without its seasons."""
    diffusion, growth = _at_the_edge(system, s, ahead)
    notes: list[str] = []
    outnumbered = _per_capita(mean, s, TRACE, [u or _FEW for u in ahead])
    alone = _per_capita(mean, s, _FEW, ahead)
    if ahead.count(0) > 1 and not math.isclose(alone, outnumbered, rel_tol=1e-9, abs_tol=1e-20):
        # With no rate for the empty state, the ratio of the densities at the edge decides.
        hunted, note = _by_ratio(system, s, diffusion, growth, outnumbered)
        if hunted is None:
            return Invasion(ahead, diffusion, growth, None, (note,))
        growth = hunted
        notes.append(note)
    if not (0 < growth < 1e20 and 1e-20 < diffusion < 1e20):
        cause = "do not diffuse" if diffusion <= 1e-20 else "have no positive, finite growth rate"
        return Invasion(ahead, diffusion, growth, None, (*notes, _no_edge(system, s, cause)), False)
    speed = 2 * math.sqrt(diffusion * growth)
    pulled = _is_pulled(system, s, ahead, diffusion, growth) or None
    return Invasion(ahead, diffusion, growth, speed, tuple(notes), pulled)


def _no_edge(system: System, s: int, cause: str) -> Diagnostic:
    text = f"Rare {_plural(system, s)} {cause}, so the leading edge does not set the speed."
    return Diagnostic("no-leading-edge", text, "info", "speed")


def _at_the_edge(system: System, s: int, ahead: Densities) -> tuple[float, float]:
    """The invader's D and r while it is rare, as means over any period."""
    times, weights, there = np.zeros(1), np.ones(1), np.array(ahead)[:, None]
    if system.varies_in_time:
        times, weights = (rule := over_a_period(system)).points, rule.weights
        there = cycle(system, ahead, times)
    diffusion = at_trace(system.equations[s].diffusion, system, there, times)
    there[s] = _FEW
    growth = at_trace(system.equations[s].reaction, system, there, times) / _FEW
    return float(diffusion @ weights), float(growth @ weights)


def _breeding_with(system: System, s: int, ahead: Densities) -> list[int]:
    """The absent species that the invader gives rise to, and that give rise to it; itself too."""
    if not system.species and ahead[1 - s]:
        return [s]
    slopes, absent = np.nan_to_num(Reactions(system, ahead).jacobian(*ahead)), np.array(ahead) == 0
    leads = np.linalg.matrix_power(
        (slopes > 0) & absent & absent[:, None] | np.eye(absent.size, dtype=bool), absent.size
    )
    return list(np.flatnonzero(leads[s] & leads[:, s]))


def _through_stages(system: System, rows: list[int], ahead: Densities) -> Invasion:
    """The edge of species that give rise to each other, such as adults and their larvae.

    D and r are those of the single species whose edge has the same speed and steepness.
    """
    if system.varies_in_time:
        raise InputError(
            "there is no theory here for an invader with several stages whose terms depend on t. "
            "Leave out time.period, and a run gives the mean speed."
        )
    slopes = Reactions(system, ahead).jacobian(*ahead)[rows][:, rows]
    equations = [system.equations[s] for s in rows]
    spreads = np.array([float(at_trace(each.diffusion, system, ahead)) for each in equations])
    balanced = np.array([each.balanced for each in equations])

    def rate(decay: float) -> float:
        matrix = slopes + decay**2 * np.diag(spreads)
        if (np.diag(matrix)[balanced] >= 0).any():  # Its tail would be longer than the front's.
            return math.inf
        return float(np.linalg.eigvals(without(matrix, balanced)).real.max())

    if not (rate(0) > 0 and spreads.any()):
        cause = "do not diffuse" if rate(0) > 0 else "have no positive, finite growth rate"
        return Invasion(
            ahead, spreads.max(), rate(0), None, (_no_edge(system, rows[0], cause),), False
        )
    decays = math.sqrt(rate(0) / spreads.max()) * np.geomspace(1e-3, 1e4, 141)
    best = int(np.clip(np.argmin([rate(each) / each for each in decays]), 1, decays.size - 2))
    bounds, options = decays[[best - 1, best + 1]], {"xatol": 1e-9 * decays[best]}
    found = minimize_scalar(
        lambda each: min(rate(each) / each, 1e300), bounds=bounds, options=options
    )
    speed, decay = float(found.fun), float(found.x)
    return Invasion(ahead, speed / decay / 2, speed * decay / 2, speed)


def _is_pulled(system: System, s: int, ahead: Densities, diffusion: float, growth: float) -> bool:
    """Whether the invader is bounded by its own linear equation, at every moment of any period."""
    if not system.varies_in_time:
        return _edge_is_fastest(system, s, ahead, diffusion, growth)
    residents = [each.reaction for each, u in zip(system.equations, ahead, strict=True) if u]
    if any("t" in each.variables for each in residents) or system.equations[
        s
    ].diffusion.variables - {"t"}:
        return False
    for time in thinned(over_a_period(system).points, 16):
        now = replace(system, period=None).map_terms(partial(at_time, time=time))
        if not _edge_is_fastest(now, s, ahead, *_at_the_edge(now, s, ahead)):
            return False
    return True


def _edge_is_fastest(
    system: System, s: int, ahead: Densities, diffusion: float, growth: float
) -> bool:
    """Whether the invader is bounded by its own linear equation, which makes its front pulled.

    That holds if, at all densities that can occur, it has no taxis, the same diffusion, and no
    more per-capita growth than at the edge. If its terms ignore the other species, diffusion may
    vary, and the bound is on D f/w (Hadeler 1983). The densities are tested on a grid.
    """
    own, ranges = system.equations[s], _ranges(system, s, ahead)
    varying = {name for name, values in ranges.items() if values.size > 1} - {own.density}
    at = _combinations(ranges, [*own.terms, Formula(own.density)])
    rates, spreads = own.reaction(**at) / at[own.density], own.diffusion(**at)
    if any(term(**at).any() for name, term in own.taxis.items() if ranges[name].size > 1):
        return False
    slack = 1e-9 * abs(growth)
    if not varying & (own.reaction.variables | own.diffusion.variables):
        return bool((rates * spreads <= (growth + slack) * diffusion).all())
    return np.allclose(spreads, diffusion, rtol=1e-9, atol=0) and bool(
        (rates <= growth + slack).all()
    )


def _combinations(ranges: Mapping[str, Array], terms: Sequence[Rate]) -> dict[str, Array]:
    """The densities that these terms use, each along an axis of its own."""
    used = [name for name in ranges if any(name in term.variables for term in terms)]
    most = max(int(_MOST_TESTS ** (1 / max(len(used), 1))), 3)
    axes = np.ix_(*(thinned(np.sort(ranges[name]), most) for name in used))
    return dict(zip(used, axes, strict=True))


def _ranges(system: System, s: int, ahead: Densities) -> dict[str, Array]:
    """The densities that each species can take, as far as the maximum principle bounds them.

    Without taxis a species cannot pass its density ahead on a side from which its reaction turns
    it back. A bound on one species may give one on the next.
    """
    ranges = dict.fromkeys(system.densities, sample_densities(400))
    grid, near = sample_densities(200), np.geomspace(1e-6, 1, 100)
    for _ in range(len(ahead) - 1):
        for k, (each, resident) in enumerate(zip(system.equations, ahead, strict=True)):
            if k == s:
                continue
            level, carried = max(resident, TRACE), resident > 0 and bool(each.taxis)
            below = np.concatenate(
                [grid[grid < level], level * (1 - near[:-1]) if resident else []]
            )
            above = np.concatenate([grid[grid > level * (1 + 1e-6)], level * (1 + near)])
            kept = [np.array([level])]
            for side, sign in ((below, -1), (above, 1)):
                at = (
                    _combinations(ranges | {each.density: side}, [each.reaction])
                    if side.size
                    else None
                )
                if at is not None and (carried or not (sign * each.reaction(**at) <= 0).all()):
                    kept.append(side)
            ranges[each.density] = np.concatenate(kept)
    return ranges


def _plural(system: System, s: int) -> str:
    return ["prey", "predators", *system.species][s]


def _per_capita(system: System, s: int, own: float, densities: Sequence[float]) -> float:
    at = [own if k == s else each for k, each in enumerate(densities)]
    return float(at_trace(system.equations[s].reaction, system, at)) / own


def _by_ratio(
    system: System, s: int, diffusion: float, alone: float, hunted: float
) -> tuple[float | None, Diagnostic]:
    """The growth at the edge under ratio dependence (5.45 to 5.68), and the reason for it.

    The invader grows as if `alone` if it outruns the other species. It grows as if far outnumbered,
    or `hunted`, if the other's tail, which dies away ahead of the front, is the longer of the two.
    This is known for two species whose terms do not change in time.
    """
    name = _plural(system, s)
    if not (system.species or system.varies_in_time):
        follower, other, few = system.equations[1 - s], _plural(system, 1 - s), [_FEW, _FEW]
        spread = float(at_trace(follower.diffusion, system, (0, 0)))
        fed, starved = (
            _per_capita(system, 1 - s, TRACE, few),
            _per_capita(system, 1 - s, _FEW, [0, 0]),
        )
        taxes = [abs(float(at_trace(each, system, (0, 0)))) for each in follower.taxis.values()]
        if all(each < 1e20 for each in (*taxes, fed)):
            if spread * fed < diffusion * alone:
                text = f"The {name} outrun the {other}, and grow as if alone."
                return alone, Diagnostic("ratio-at-the-edge", text, "info", "speed")
            # The invader's tail exp(−λx), with λ = √(r/D), would grow at this rate in the other.
            if hunted <= 0 or (spread / diffusion - 2) * hunted + starved > 0:
                text = f"At the edge the {other} far outnumber the {name}."
                return hunted, Diagnostic("ratio-at-the-edge", text, "info", "speed")
    text = (
        f"The growth of rare {name} lies between {hunted:.4g} and {alone:.4g}{RATE}, according to "
        "the ratio of the densities at the edge. Only a run gives the speed."
    )
    return None, Diagnostic("ratio-at-the-edge", text, "info", "speed")
