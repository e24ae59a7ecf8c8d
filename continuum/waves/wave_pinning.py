"""Whether predators stop a front of slow prey with an Allee effect (Lee 2006, section 5.3).

As the prey's diffusion tends to zero, a standing front has three parts.

1. A thin layer, in which the prey fall from V₀ to 0 and the predators follow dN/dV = χ N/D. It
   stands still if ∫ D_V f dV = 0 across it, which fixes V₀ (5.69, 5.97, 5.99).
2. Ahead, predators starve. The flux J that they draw has J²/2 = −∫ D g(0, N) dN.
3. Behind, the prey sit on their nullcline N = n(V), and the flux that the predators supply has
   J²/2 = −∫ g (D n′ − χ n) dV, from the coexistence state to V₀.

The front stands if the two fluxes are equal (5.70, 5.98, 5.105). With more supplied than drawn,
predators gather at the front and it retreats. Here D and χ are the predators', and any formulas.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import fixed_quad, solve_ivp
from scipy.optimize import brentq

from ...core.diagnostics import Diagnostic
from ...core.errors import InputError
from ...core.formula import Array
from ..patterns.bifurcations import Family, require_range
from ..patterns.equilibria import as_pair
from ..patterns.roots import lowest_root
from ..patterns.stability import Stability
from ..reaction_diffusion.fluxes import TRACE


@dataclass(frozen=True)
class Standstill:
    """The balance at a prey front, in the limit of slow prey.

    Attributes:
        excess: the flux supplied less the flux drawn. It is infinite if no layer can stand.
        prey, predator: V₀ and N₀, the densities just behind a standing layer.
        notes: why the limit does not describe this system, if it does not.
    """

    excess: float
    prey: float | None = None
    predator: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def direction(self) -> str:
        return "retreats" if self.excess > 0 else "advances"

    def summary(self) -> dict[str, Any]:
        return {"prey": self.prey, "predator": self.predator, "valid": not self.notes}


class _Front:
    def __init__(self, stability: Stability) -> None:
        self.prey, self.predator = as_pair(stability.system, "the stopping conditions")
        if not self.prey.taxis.is_zero or self.predator.diffusion.is_zero:
            raise InputError(
                "the stopping conditions are for prey without taxis and predators that diffuse. "
                "Use a front run instead."
            )
        self.state = stability.require_coexistence()
        self.capacity = max(stability.reactions.alone(0), default=0.0)
        if self.capacity <= self.state.prey:
            raise InputError(
                "the stopping conditions are for prey that predators hold below a carrying "
                "capacity. Use a front run instead."
            )

    def nullcline(self, prey: Any) -> Array:
        return lowest_root(lambda v, n: self.prey.reaction(V=v, N=n), prey)

    def conductance(self, prey: Array, predators: Array) -> Array:
        """χ n − D n′, the predators' flux for a unit slope of the prey along their nullcline."""
        at = {"V": prey, "N": predators}
        by_prey, by_predators = (self.prey.reaction.derivative(name)(**at) for name in "VN")
        drift = self.predator.taxis(**at) * predators
        return drift + self.predator.diffusion(**at) * by_prey / by_predators

    def layer(self, prey: float, predators: float) -> tuple[float, float]:
        """∫ D_V f dV across a layer with these densities behind it, and the predators ahead."""
        terms = self.predator.taxis, self.predator.diffusion, self.prey.reaction
        taxis, spread, reaction = (term.scalar("V", "N") for term in terms)
        own = self.prey.diffusion.scalar("V", "N")
        weighed = bool(self.prey.diffusion.variables)
        scale = prey * abs(reaction(self.state.prey, TRACE))

        def slopes(log_prey: float, sums: Array) -> tuple[float, float]:
            v, n = math.exp(log_prey), max(math.exp(min(sums[0], 200)), TRACE)
            weight = own(v, n) / own(prey, predators) if weighed else 1.0
            climb = v * taxis(v, n) / spread(v, n) if sums[0] > -200 else 0.0
            return climb, -v * weight * reaction(v, n) / scale

        span, start = (math.log(prey), math.log(TRACE)), [math.log(predators), 0]
        end = solve_ivp(slopes, span, start, "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
        return float(end[1]), math.exp(min(end[0], 200))

    def edge(self) -> float:
        """V₀, or ±∞ if every layer retreats or advances. It lies where the nullcline attracts."""
        prey = self.capacity * np.linspace(1 - 1e-7, 0.01, 40)
        predators = self.nullcline(prey)
        attracts = self.conductance(prey, predators) > 0
        for i in range(len(prey)):
            if not predators[i] > 0:
                break
            if self.layer(prey[i], predators[i])[0] < 0:
                if i == 0:
                    return math.inf
                bracket = prey[i], prey[i - 1]
                return float(brentq(lambda v: self.layer(v, self.nullcline(v)[0])[0], *bracket))
            if not attracts[i]:
                break
        return -math.inf


def standstill(stability: Stability) -> Standstill:
    """Whether the prey front advances or retreats, once the predators have caught up with it."""
    front = _Front(stability)
    if math.isinf(edge := front.edge()):
        return Standstill(edge)
    predator, steady, behind = front.predator, front.state.prey, float(front.nullcline(edge)[0])

    def supply(prey: Array) -> Array:
        predators = front.nullcline(prey)
        return predator.reaction(V=prey, N=predators) * front.conductance(prey, predators)

    def demand(predators: Array) -> Array:
        return -predator.diffusion(V=TRACE, N=predators) * predator.reaction(V=TRACE, N=predators)

    supplied = fixed_quad(supply, steady, edge, n=40)[0]
    drawn = fixed_quad(demand, 0, max(front.layer(edge, behind)[1], TRACE), n=40)[0]
    between, notes = np.linspace(steady, edge, 40), []
    if not (front.conductance(between, front.nullcline(between)) > 0).all():
        notes.append(
            "The coexistence state lies on the rising side of the prey's nullcline, where it is "
            "unstable. The stopping conditions assume that it lasts, so check them by a run."
        )
    elif front.state.oscillates:
        notes.append("The coexistence state oscillates, so check the stopping conditions by a run.")
    if stability.reactions.alone(1):
        notes.append("The predators live without prey, which the stopping conditions leave out.")
    notes = [Diagnostic("stopping-assumption", text) for text in notes]
    excess = math.copysign(1, edge - steady) * _flux(supplied) - _flux(drawn)
    return Standstill(excess, edge, behind, tuple(notes))


def _flux(half_square: float) -> float:
    return math.copysign(math.sqrt(2 * abs(half_square)), half_square)


def stopping_values(family: Family, low: float, high: float) -> list[dict[str, Any]]:
    """The values of a parameter at which the prey front stands, each with the side it advances on.

    Values without a coexistence state are passed over.

    Args:
        family: gives the `Stability` for a value of the parameter, as `Stability.varying` does.
        low, high: the range, in the parameter's own units.

    Returns:
        For each, its `value`; the side, "above" or "below", on which the front `advances`; the
        densities of `prey` and `predator` just behind it; whether the theory is `valid` there; and
        `notes` on why not.
    """
    require_range(low, high)

    def excess(value: float) -> float:
        model = family(value)
        return math.atan(standstill(model).excess) if model.coexistence else math.nan

    found = []
    for (before, first), (after, second) in pairwise(_sampled(excess, low, high)):
        if first * second < 0:
            value = float(brentq(excess, before, after, xtol=1e-9 * (high - low)))
            there = standstill(family(value))
            side = "below" if first < 0 else "above"
            found.append(
                {"value": value, "advances": side, **there.summary(), "notes": there.notes}
            )
    return found


def _sampled(
    function: Callable[[float], float], low: float, high: float
) -> list[tuple[float, float]]:
    """Values and results, with more of them towards each place where the results end."""
    samples = [(value, function(value)) for value in np.linspace(low, high, 9)]
    for _ in range(6):
        gaps = [
            (a + b) / 2 for (a, f), (b, g) in pairwise(samples) if math.isnan(f) != math.isnan(g)
        ]
        samples = sorted([*samples, *((value, function(value)) for value in gaps)])
    return samples
