"""The parabolic limit of a forager: its diffusion D(V) and its taxis χ(V).

The total density a has the flux −D ∇a + χ a ∇V, in d dimensions. Everything is taken at the settled
satiation S₀(V), with k = −∂f/∂S, p = β/(α + β) and η = α + R(1 − ψ). The mean cosine ψ of a turn
is −1 on a line.

    D = u² p / (d η)
    χ = u² p (∂η/∂S) S₀′(V) / (d η (η + k))  −  u² (dp/dV) / (d η)

The first term of χ comes from memory: a mover's satiation lags behind the prey around it. The lag
y = S − S₀ of a mover with the heading e changes at −k y − u e·∇S₀, and the heading is forgotten at
η. So the movers' mean of y e settles at −u ∇S₀/(d (k + η)), and ∂η/∂S turns that into a flux. On a
line without resting this is 3.59 of Lee 2006. The second term comes from resting, and is its 3.86.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..biology.forager import VITAL_NAMES, Forager
from ..core.errors import InputError
from ..core.formula import Array, require_rate

if TYPE_CHECKING:
    import pandas as pd

_OTHER_LEVELS = "or use another level, such as the agents"
#: A stretch of the potential is halved until two rules agree this well, or this many times.
_RISE_ERROR, _HALVINGS = 1e-8, 20


@dataclass(frozen=True)
class Coefficients:
    """The prey-taxis equation's coefficients, each an array over the prey densities.

    Attributes:
        prey: V (prey/length, or prey/area in the plane).
        satiation: S₀, where satiation settles.
        turning: R, the rate of turning at that satiation (1/time).
        diffusion: D (length²/time).
        taxis: χ (length²/time for unit prey density). Positive values draw the foragers towards
            more prey.
        moving_share: p, the share of time spent moving.
        relaxation: η = α + R(1 − ψ), the rate at which a mover's direction is forgotten (1/time).
        forgetting: k, the rate at which satiation settles (1/time); 0 without satiation.
        memory_length: u/√(d k (k + η)) in d dimensions, or 0 without satiation. The limit holds
            where the prey vary little over this distance.
        growth: the per-capita growth at zero density. It is NaN where V alone does not fix it,
            as when births or deaths depend on position.
    """

    prey: Array
    satiation: Array
    turning: Array
    diffusion: Array
    taxis: Array
    moving_share: Array
    relaxation: Array
    forgetting: Array
    memory_length: Array
    growth: Array

    def table(self) -> "pd.DataFrame":
        """One row for each prey density."""
        import pandas as pd

        return pd.DataFrame({name: np.ravel(values) for name, values in vars(self).items()})


def coefficients(forager: Forager, prey: ArrayLike, *, memory: bool = True) -> Coefficients:
    """D, χ and the scales behind them, at these prey densities.

    Args:
        forager: the animal.
        prey: one or more prey densities (prey/length, or prey/area in the plane).
        memory: without it, χ lacks its first term and is that of Lee 2006, 3.86.

    Returns:
        The `Coefficients`, each an array with the shape of `prey`.

    Raises:
        InputError: where D or χ is infinite.

    Example:
        >>> coefficients(Forager(2, "1 + V"), [0, 1]).diffusion.tolist()  # u²/2R
        [2.0, 1.0]
    """
    prey = _densities(prey)
    _require_no_jumps(forager, memory)
    satiation = forager.settled_satiation(prey)
    at = {"S": satiation, "V": prey}
    turning, stopping, starting = (
        require_rate(name, forager.rates[name], **at)
        for name in ("turning", "stopping", "starting")
    )
    # The share of its heading that a turn takes away, and the mean square velocity along an axis.
    loss, mean_square = 1 - forager.mean_cosine, forager.speed**2 / forager.dimensions
    relaxation = stopping + loss * turning
    if (relaxation == 0).any():
        raise InputError(
            f"turning = {str(forager.turning)!r} is zero at {_place(at, relaxation == 0)} and "
            "nobody stops there, so foragers fly straight and D is infinite. Use a turning law "
            f"that stays above zero, keep the prey away from that density, {_OTHER_LEVELS}."
        )
    share = forager.moving_share(satiation, prey)
    forgetting = -forager.satiation.derivative("S")(**at) + 0.0
    free_diffusion = mean_square / relaxation
    taxis, memory_length = np.zeros((2, *prey.shape))
    with np.errstate(all="ignore"):  # What is not finite is refused below.
        gain = np.zeros(prey.shape)  # S₀′(V)
        if forager.has_satiation:
            gain = forager.satiation.derivative("V")(**at) / forgetting
            memory_length = np.sqrt(mean_square / (forgetting * (forgetting + relaxation)))
        stopping_by_s = forager.stopping.derivative("S")(**at)
        if memory:
            relaxation_by_s = stopping_by_s + loss * forager.turning.derivative("S")(**at)
            taxis += free_diffusion * share * relaxation_by_s * gain / (relaxation + forgetting)
        if forager.rests:
            starting_by_s = forager.starting.derivative("S")(**at)
            stopping_slope = forager.stopping.derivative("V")(**at) + stopping_by_s * gain
            starting_slope = forager.starting.derivative("V")(**at) + starting_by_s * gain
            share_slope = (1 - share) * starting_slope - share * stopping_slope
            taxis -= free_diffusion * share_slope / (stopping + starting)
    if not np.isfinite(taxis).all():
        raise InputError(
            f"χ is not finite at {_place(at, ~np.isfinite(taxis))}: a rate or the settled "
            "satiation has no finite slope there, or stopping and starting are both zero. Change "
            f"the rate, keep the prey away from that density, {_OTHER_LEVELS}."
        )
    return Coefficients(
        prey=prey,
        satiation=satiation,
        turning=turning,
        diffusion=free_diffusion * share,
        taxis=taxis,
        moving_share=share,
        relaxation=relaxation,
        forgetting=forgetting,
        memory_length=memory_length,
        growth=_growth_when_rare(forager, at, share),
    )


def potential(forager: Forager, prey: Array, *, memory: bool = True) -> Array:
    """Φ = ∫ χ/D dV from the first of these rising prey densities. Foragers settle as e^Φ.

    It is summed from dΦ = d_S η/(η + k) − d ln p, which takes differences and no slopes. So a rate
    with a cusp, at which χ is infinite, counts in full. The densities must be ones that
    `coefficients` accepts.
    """
    satiation = forager.settled_satiation(prey)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.log(forager.moving_share(satiation, prey))
        found = share[0] - share
    if memory and forager.has_satiation and prey.size > 1:
        ends = np.array([prey[:-1], satiation[:-1], prey[1:], satiation[1:]])
        found[1:] += _memory_rises(forager, ends, _HALVINGS).cumsum()
    return found


def _memory_rises(forager: Forager, ends: Array, halvings: int) -> Array:
    """∫ d_S η/(η + k) over stretches whose rows are V and S₀ at the start, and then at the end."""

    def rise(prey: Array, before: Array, middle: Array, after: Array) -> Array:
        """With V and k held at their values in the middle, the integral is a logarithm."""
        at = {"S": np.array([before, after]), "V": prey}
        relaxation = forager.stopping(**at) + (1 - forager.mean_cosine) * forager.turning(**at)
        forgetting = -forager.satiation.derivative("S")(S=middle, V=prey)
        return np.log1p((relaxation[1] - relaxation[0]) / (relaxation[0] + forgetting))

    low, first, high, last = ends
    prey = low + (high - low) * np.array([[0.25], [0.5], [0.75]])
    early, middle, late = forager.settled_satiation(prey)
    whole = rise(prey[1], first, middle, last)
    halves = rise(prey[0], first, early, middle) + rise(prey[2], middle, late, last)
    found = halves + (halves - whole) / 3
    if halvings and (rough := np.abs(halves - whole) > _RISE_ERROR).any():
        parts = np.array([[low, prey[1]], [first, middle], [prey[1], high], [middle, last]])
        finer = _memory_rises(forager, parts[..., rough].reshape(4, -1), halvings - 1)
        found[rough] = finer.reshape(2, -1).sum(axis=0)
    return found


def _densities(prey: ArrayLike) -> Array:
    try:
        values = np.array(prey, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"prey densities must be numbers, not {prey!r}.") from None
    if (unusable := ~(np.isfinite(values) & (values >= 0))).any():
        raise InputError(f"a prey density is {values[unusable][0]:g}; it must be zero or more.")
    return values


def _require_no_jumps(forager: Forager, memory: bool) -> None:
    """χ is made of slopes, and would miss the pull of a jump. Only R's slope in V is not used."""
    sloped = {"satiation": "SV", "stopping": "SV", "starting": "SV", "turning": "S" * memory}
    for name, variables in sloped.items():
        rate = getattr(forager, name)
        for variable in filter(rate.jumps_in, variables):
            raise InputError(
                f"{name} = {str(rate)!r} jumps as {variable} changes, so χ is infinite at the "
                f"jump. Smooth it (with tanh, say), {_OTHER_LEVELS}."
            )


def growth_by_state(forager: Forager, share: Array, **at: ArrayLike) -> tuple[Array, Array]:
    """What moving and what resting add to per-capita growth, with this share of time moving."""
    births, deaths, resting_births, resting_deaths = (rate(**at) for rate in forager.vital_rates)
    with np.errstate(invalid="ignore", over="ignore"):
        return share * (births - deaths), (1 - share) * (resting_births - resting_deaths)


def _growth_when_rare(forager: Forager, at: dict[str, Array], share: Array) -> Array:
    if any(rate.variables & {"x", "y"} for rate in forager.vital_rates):
        return np.full(share.shape, np.nan)
    for name in VITAL_NAMES:
        if (forager.rates[name](**at, N=0, Q=0) < 0).any():
            require_rate(name, forager.rates[name], **at, N=0, Q=0)
    parts = np.array(growth_by_state(forager, share, **at, N=0, Q=0))
    return np.where(np.isfinite(parts), parts, np.nan).sum(axis=0)


def _place(at: dict[str, Array], where: ArrayLike) -> str:
    first = np.argmax(where)
    return f"V = {at['V'].flat[first]:.4g} (S = {at['S'].flat[first]:.4g})"
