"""The Lyapunov functional of Lee, Hillen & Lewis (theorem 3.1) and Wang & Zou (theorem 4.2).

    E = ∫ h(V, V*) + w h(N, N*) dx,    h(u, u*) = u − u* − u* ln(u/u*)

Between closed ends, or on a ring, E never rises if at all densities that occur

    reactions:  (V − V*) f/V + w (N − N*) g/N ≤ 0
    movement:   (χ_V V* N + w χ_N N* V)² ≤ 4 w D_V D_N V* N*.

With χ_N = b/V and w = 1/γ the second is the first paper's 4εγ > b² N*/V*; with fleeing prey it is
(52) of the other. Both are tested on a grid of densities, which is evidence and not proof.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import kl_div

from ...core.errors import InputError
from ...core.formula import Array, require_positive
from .dispersion import UniformState
from .equilibria import as_pair
from .stability import Stability

#: Without a ceiling, densities up to this many times the steady ones are tried, and as far down.
_REACH = 1e6


@dataclass(frozen=True)
class Lyapunov:
    """The two conditions for one weight w.

    Attributes:
        weight: w.
        reactions: the largest value of the reactions' sum, as a share of its two terms' sizes.
        movement: the largest ratio of the left side of the movement condition to the right.
        up_to: the highest densities of prey and predators that were tried.
    """

    weight: float
    reactions: float
    movement: float
    up_to: tuple[float, float]
    state: UniformState = field(repr=False)

    @property
    def reactions_hold(self) -> bool:
        return self.reactions <= 1e-7

    @property
    def movement_holds(self) -> bool:
        return self.movement <= 1

    @property
    def holds(self) -> bool:
        """Whether E never rises. If not, nothing follows: the conditions are only sufficient."""
        return self.reactions_hold and self.movement_holds

    def functional(self, prey: ArrayLike, predators: ArrayLike) -> Array:
        """E per unit length or area, for fields whose last axis holds all the cells."""
        state = self.state
        local = kl_div(state.prey, prey) + self.weight * kl_div(state.predator, predators)
        return np.asarray(local.mean(axis=-1))

    def summary(self) -> dict[str, Any]:
        return {
            "holds": self.holds,
            "reactions_hold": self.reactions_hold,
            "movement_holds": self.movement_holds,
            "movement_ratio": self.movement,
            "weight": self.weight,
            "up_to": self.up_to,
        }


def lyapunov(
    stability: Stability, *, up_to: tuple[float, float] | None = None, weight: float | None = None
) -> Lyapunov:
    """The conditions for the first coexistence state to attract every positive solution.

    Args:
        stability: the system.
        up_to: densities of prey and predators that solutions are known not to pass.
        weight: w. By default it is the one that cancels the reactions' cross terms at the state,
            or else one within a factor of 16 for which both conditions hold.

    Returns:
        A `Lyapunov`, whose `holds` says whether both conditions hold at all densities tried.
    """
    pair = as_pair(stability.system, "the Lyapunov conditions")
    state = stability.require_coexistence()
    steady = state.prey, state.predator
    up_to = up_to or (_REACH * steady[0], _REACH * steady[1])
    if not all(each < top < math.inf for each, top in zip(steady, up_to, strict=True)):
        raise InputError(
            f"the ceiling {up_to[0]:g}, {up_to[1]:g} must lie above the steady state, "
            f"{steady[0]:.4g}, {steady[1]:.4g}."
        )
    v, n = np.meshgrid(*map(_around, steady, up_to), sparse=True)
    prey, predator = (
        {name: term(V=v, N=n) for name, term in species._asdict().items()} for species in pair
    )

    def judge(w: float) -> Lyapunov:
        with np.errstate(all="ignore"):
            first = (1 - steady[0] / v) * prey["reaction"]
            second = w * (1 - steady[1] / n) * predator["reaction"]
            size = np.abs(first) + np.abs(second)
            share = np.where(size == 0, 0, (first + second) / size)
            cross = prey["taxis"] * steady[0] * n + w * predator["taxis"] * steady[1] * v
            spread = 4 * w * prey["diffusion"] * predator["diffusion"] * steady[0] * steady[1]
            ratio = np.where(cross == 0, 0, cross**2 / spread)
        return Lyapunov(w, float(share.max()), float(ratio.max()), up_to, state)

    if weight is not None:
        return judge(require_positive("weight", weight))
    eaten, fed = state.jacobian[0, 1] / steady[0], state.jacobian[1, 0] / steady[1]
    natural = judge(float(abs(eaten / fed)) if eaten and fed else steady[0] / steady[1])
    others = (judge(natural.weight * 2 ** (k / 4)) for k in sorted(range(-16, 17), key=abs))
    return next((each for each in others if each.holds), natural)


def _around(steady: float, top: float) -> Array:
    """Densities up to `top`, which crowd towards the steady one."""
    near = steady * np.exp(np.outer([-1, 1], np.geomspace(1e-3, 1, 25))).ravel()
    return np.union1d(np.geomspace(steady / _REACH, top, 120), near[near < top])
