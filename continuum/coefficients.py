"""The parabolic limit of a forager: its diffusion D(V), its taxis χ(V) and their potential Φ.

The density a of each compartment has the flux −D ∇a + χ a ∇V, which is −D (∇a − a ∇Φ). So without
births and deaths, animals settle in proportion to e^Φ. `biology/local_state.py` has the formulas.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..biology.forager import Forager
from ..biology.local_state import LocalState
from ..core.errors import InputError, suggest
from ..core.formula import Array, require_rate

if TYPE_CHECKING:
    import pandas as pd

_OTHER_LEVELS = "or use another level, such as the agents"
#: A stretch of the potential is halved until its halves add up to the whole within this error, or
#: this many times. Only a jump or a cusp needs them all, and then lies within 10⁻⁶ of the stretch.
_RISE_ERROR, _HALVINGS = 1e-8, 20
#: A stretch is also halved if Φ rises by more than this. Otherwise a steep rise within one half
#: could escape, since the whole and the halves would agree.
_LARGEST_RISE = 0.25
_PLACE = {"x", "y", "t"}
#: The fields of `Coefficients` that differ between compartments.
_BY_COMPARTMENT = ("turning", "diffusion", "taxis", "moving_share", "relaxation", "memory_length")


@dataclass(frozen=True)
class Coefficients:
    """The prey-taxis equation's coefficients, each an array over the prey densities.

    A forager with types or life stages has several compartments, each with its own equation. Then
    `turning`, `diffusion`, `taxis`, `moving_share`, `relaxation` and `memory_length` have one row
    for each compartment, and `of` picks one out.

    Attributes:
        prey: V (prey/length, or prey/area in the plane).
        satiation: S₀, where satiation settles.
        turning: R, the mean rate of turning while moving, at that satiation (1/time).
        diffusion: D (length²/time).
        taxis: χ (length²/time for unit prey density). Positive values draw the foragers towards
            more prey.
        moving_share: p, the share of time spent moving.
        relaxation: another name for `decorrelation_rate`.
        forgetting: another name for `digestion_rate`.
        memory_length: u/√(d k (k + η)) in d dimensions, or 0 without satiation, where u² is the
            mean squared speed of movers. The limit holds where the prey vary little over this
            distance.
        growth: the long-run growth per head of a rare population that stays in place. It is NaN
            where births or deaths depend on a position or time that was not given.
        compartments: their names.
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
    compartments: tuple[str, ...] = ("",)

    @property
    def decorrelation_rate(self) -> Array:
        """η = u² p/(d D), the rate at which a mover loses its heading (1/time).

        For chapter 2's walker it is α + R(1 − ψ). It is 0 in a compartment that never moves.
        """
        return self.relaxation

    @property
    def digestion_rate(self) -> Array:
        """k, the rate at which satiation settles (1/time). It is 0 without satiation."""
        return self.forgetting

    def of(self, compartment: int | str) -> "Coefficients":
        """The coefficients of one compartment, given by its index or its name."""
        names = self.compartments
        if isinstance(compartment, str) and compartment not in names:
            hint = suggest(compartment, names)
            raise InputError(f"there is no compartment {compartment!r}. {hint}")
        index = names.index(compartment) if isinstance(compartment, str) else compartment
        shape = (len(names), *self.prey.shape)
        rows = {name: getattr(self, name).reshape(shape)[index] for name in _BY_COMPARTMENT}
        return replace(self, **rows, compartments=(names[index],))

    def table(self) -> "pd.DataFrame":
        """One row for each prey density, and for each compartment if there are several."""
        import pandas as pd

        if len(self.compartments) == 1:
            columns = {n: np.ravel(v) for n, v in vars(self).items() if n != "compartments"}
            return pd.DataFrame(columns)
        parts = [self.of(i).table().assign(compartment=n) for i, n in enumerate(self.compartments)]
        return pd.concat(parts, ignore_index=True)


def coefficients(
    forager: Forager, prey: ArrayLike, *, memory: bool = True, **place: ArrayLike
) -> Coefficients:
    """D, χ and the scales behind them, at these prey densities.

    Args:
        forager: the animal.
        prey: one or more prey densities (prey/length, or prey/area in the plane).
        memory: without it, χ lacks the term that comes from satiation's lag behind the prey, and
            is that of Lee 2006, 3.86.
        place: x, in the plane y, and the time t, if movement or satiation depends on them.

    Returns:
        The `Coefficients`, each an array with the shape of `prey`.

    Raises:
        InputError: where D or χ is infinite.

    Example:
        >>> coefficients(Forager(2, "1 + V"), [0, 1]).diffusion.tolist()  # u²/2R
        [2.0, 1.0]
    """
    _require_place(forager, place)
    require_no_jumps(forager, memory)
    local = LocalState(forager, _densities(prey), satiation=None, **place)
    require_finite_diffusion(local)
    with np.errstate(all="ignore"):
        taxis = local.taxis(memory=memory)
    if (infinite := ~np.isfinite(taxis).all(axis=0)).any():
        raise InputError(
            f"χ is not finite at {_describe(local, infinite)}: a rate or the settled satiation has "
            "no finite slope there, or the switches out of a mode and into it are all zero. "
            f"Change the rate, keep the prey away from that density, {_OTHER_LEVELS}."
        )
    found = Coefficients(
        prey=local.prey,
        satiation=local.satiation,
        turning=mean_of_movers(local, local.turning),
        diffusion=local.diffusion,
        taxis=taxis,
        moving_share=local.moving_share,
        relaxation=decorrelation_rate(local),
        forgetting=local.digestion_rate,
        memory_length=memory_length(local),
        growth=_growth_when_rare(local),
        compartments=tuple(part.name for part in forager.compartments),
    )
    return found.of(0) if len(forager.compartments) == 1 else found


def mean_of_movers(local: LocalState, by_mode: Array, pace_power: int = 0) -> Array:
    """By compartment, the mean over the time spent moving. It is 0 if no mode of it moves."""
    moves = np.array([not mode.still for mode in local.forager.modes.values()])
    # Where nobody moves at some place, the modes that could move count equally.
    weights = moves.reshape(-1, *[1] * local.prey.ndim) * np.maximum(local.shares, 1e-200)
    with np.errstate(invalid="ignore"):
        total = local.total(np.where(weights > 0, weights * by_mode, 0.0), pace_power)
    return _ratio(total, local.total(weights))


def decorrelation_rate(local: LocalState) -> Array:
    """By compartment, the one rate of losing the heading that would give its D (1/time)."""
    with np.errstate(invalid="ignore"):
        persistence = mean_of_movers(local, local.flux_weights * local.speeds)
    return _ratio(mean_of_movers(local, local.speeds**2), persistence * local.forager.dimensions)


def memory_length(local: LocalState) -> Array:
    """By compartment, how far an animal gets while its satiation settles; 0 without satiation."""
    if not local.forager.has_satiation:
        return np.zeros(local.diffusion.shape)
    k, mean_square = np.abs(local.digestion_rate), mean_of_movers(local, local.speeds**2, 2)
    rates = local.forager.dimensions * k * (k + decorrelation_rate(local))
    return np.sqrt(_ratio(mean_square, rates))


def require_finite_diffusion(local: LocalState) -> None:
    """Refuse places at which some mode never loses its heading, so that D is infinite."""
    forager = local.forager
    for (name, mode), weights in zip(forager.modes.items(), local.flux_weights, strict=True):
        if not mode.still and (straight := ~np.isfinite(weights)).any():
            raise InputError(
                f"{forager.rate_name(name, 'turning')} = {str(mode.turning)!r} is zero at "
                f"{_describe(local, straight)} and no switch changes the heading there, so "
                "foragers fly straight and D is infinite. Use a turning law that stays above zero, "
                f"keep the prey away from that density, {_OTHER_LEVELS}."
            )
    if not np.isfinite(local.diffusion).all():
        raise InputError(
            "the forager's speed is so large that D overflows. Check the speed and its units."
        )


def potential(forager: Forager, prey: Array, *, memory: bool = True, **time: float) -> Array:
    """Φ = ∫ χ/D dV from the first of these prey densities, in rows if there are compartments.

    It needs the time `t` if movement or satiation depends on that.
    """
    _require_place(forager, time)
    rises = potential_rise(
        forager, {"V": prey[:-1], **time}, {"V": prey[1:], **time}, memory=memory
    )
    found = np.cumsum(np.pad(rises, ((0, 0), (1, 0))), axis=1)
    return found[0] if len(found) == 1 else found


def potential_rise(
    forager: Forager,
    before: Mapping[str, ArrayLike],
    after: Mapping[str, ArrayLike],
    *,
    memory: bool = True,
    across_ends: ArrayLike = False,
) -> Array:
    """By compartment, the rise of Φ on the straight way from each place to another.

    It is summed from differences, not from slopes, so a jump or a cusp of a rate counts in full.
    It is 0 for a compartment that never moves, and infinite towards a place where all of a moving
    one stand still. If several modes move and their rates depend on position, the rises round a
    closed loop need not add up to zero: then animals circulate, and only the rises have a meaning.

    Args:
        forager: the animal. D must be finite on the way.
        before, after: "V" at each place, and "x", "y" and "t" if movement depends on them.
        memory: as for `coefficients`.
        across_ends: True where the two places are neighbours across the joined ends of a ring, so
            that the positions between them are not on the way.
    """
    names = ["V", *_place_names(forager)]
    given = np.broadcast_arrays(*(side[name] for name in names for side in (before, after)))
    shape, count = given[0].shape, len(forager.compartments)
    ends = np.array(given, dtype=float).reshape(len(names), 2, -1)
    rises = np.zeros((count, ends.shape[-1]))
    if len(names) > 1 and (joined := np.broadcast_to(across_ends, shape).ravel()).any():
        # First change the position in one jump, and then the prey gradually.
        prey, place = ends[0, :1, joined].T, dict(zip(names[1:], ends[1:, :, joined], strict=True))
        rises[:, joined] = _trapezoid_rise(
            forager, prey, forager.settled_satiation(prey, place.get("t", 0.0)), place, memory
        )
        ends[1:, 0, joined] = ends[1:, 1, joined]
    varies = any(rate.variables for rate in forager.movement_rates)
    if varies and (differ := (ends[:, 0] != ends[:, 1]).any(axis=0)).any():
        rises[:, differ] += _refined_rise(forager, names, ends[..., differ], memory, _HALVINGS)
    return rises.reshape(count, *shape)


def _refined_rise(
    forager: Forager, names: list[str], ends: Array, memory: bool, halvings: int
) -> Array:
    """The rises over stretches, whose `ends` run by variable, by end and by stretch."""
    points = np.stack([ends[:, 0], ends.mean(axis=1), ends[:, 1]], axis=1)
    satiation = forager.settled_satiation(
        points[0], points[names.index("t")] if "t" in names else 0.0
    )
    pairs = np.array([[0, 0, 1], [2, 1, 2]])  # The whole stretch, then its two halves.
    at = dict(zip(names, points[:, pairs], strict=True))
    rises = _trapezoid_rise(forager, at.pop("V"), satiation[pairs], at, memory)
    whole, halves = rises[:, 0], rises[:, 1] + rises[:, 2]
    with np.errstate(invalid="ignore"):
        gap = np.nan_to_num(halves - whole, posinf=0, neginf=0)
    found = halves + gap / 3
    steep = np.isfinite(halves) & (np.abs(halves) > _LARGEST_RISE)
    if halvings and (rough := (steep | (np.abs(gap) > _RISE_ERROR)).any(axis=0)).any():
        parts = points[:, pairs[:, 1:]][..., rough].reshape(len(names), 2, -1)
        finer = _refined_rise(forager, names, parts, memory, halvings - 1)
        found[:, rough] = finer.reshape(len(finer), 2, -1).sum(axis=1)
    return found


def _trapezoid_rise(
    forager: Forager, prey: Array, satiation: Array, place: dict[str, Array], memory: bool
) -> Array:
    """The rise between two ends, which run along the first axis, with weights from both.

    With w = uᵀM⁻¹/d and v = u∘π, dΦ = (memory flux − w·dv)/D, and D = w·v.
    """
    local = LocalState(forager, prey, satiation=satiation, **place)
    weights = np.zeros(local.speeds.shape)
    with np.errstate(all="ignore"):
        for part in forager.compartments:
            own = local.flux_weights[list(part.modes)]
            weights[list(part.modes)] = _ratio(own, own.sum(axis=0))
        flow = local.total(weights.sum(axis=1, keepdims=True) * local.speeds * local.shares)
        rise = np.where(flow[:, 0] == flow[:, 1], 0.0, np.log(flow[:, 0] / flow[:, 1]))
        if memory and forager.has_satiation:
            swapped = LocalState(forager, prey, satiation=satiation[::-1], **place)
            flux = local.memory_flux(swapped.damping - local.damping, swapped.speeds - local.speeds)
            onward = np.where(local.diffusion > 0, flux / local.diffusion, 0.0)
            first, last = onward[:, 0], -onward[:, 1]
            # This mean is exact for chapter 2's walker, whose integrand is dη/(η + k).
            ratio = first / last
            exact = first * np.log(ratio) / (ratio - 1)
            rise += np.where(np.isfinite(exact) & (ratio > 0), exact, (first + last) / 2)
    return rise


def _ratio(above: Array, below: Array) -> Array:
    """above/below, where 0/0 is 0."""
    with np.errstate(all="ignore"):
        return np.where(above == 0, 0.0, above / below)


def _densities(prey: ArrayLike) -> Array:
    try:
        values = np.array(prey, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"prey densities must be numbers, not {prey!r}.") from None
    if (unusable := ~(np.isfinite(values) & (values >= 0))).any():
        raise InputError(f"a prey density is {values[unusable][0]:g}; it must be zero or more.")
    return values


def _place_names(forager: Forager) -> list[str]:
    """Those of t, x and y on which D or χ depends."""
    used = {
        name for rate in (forager.satiation, *forager.movement_rates) for name in rate.variables
    }
    return sorted(used & _PLACE)


def _require_place(forager: Forager, place: Mapping[str, ArrayLike]) -> None:
    if unknown := sorted(place.keys() - _PLACE):
        raise InputError(f"a place is given by x, y and the time t, not by {unknown[0]!r}.")
    if missing := [name for name in _place_names(forager) if name not in place]:
        raise InputError(
            f"this forager's movement depends on {missing[0]}, so the prey density alone does not "
            f"fix D and χ. Give {missing[0]} too."
        )


def require_no_jumps(forager: Forager, memory: bool) -> None:
    """Refuse a rate that jumps in S or V, if χ is made of its slope, and so would miss the jump."""
    sloped = [("satiation", forager.satiation, "SV")]
    sloped += [
        (forager.rate_name(name, key), rate, "S" * memory if key == "turning" else "SV")
        for name, mode in forager.modes.items()
        for key, rate in mode.rates.items()
        if key not in ("birth", "death", "consumption")
    ]
    for name, rate, variables in sloped:
        for variable in filter(rate.jumps_in, variables):
            raise InputError(
                f"{name} = {str(rate)!r} jumps as {variable} changes, so χ is infinite at the "
                f"jump. Smooth it (with tanh, say), {_OTHER_LEVELS}."
            )


def _growth_when_rare(local: LocalState) -> Array:
    forager = local.forager
    if any(rate.variables & _PLACE - local.at.keys() for rate in forager.vital_rates):
        return np.full(local.prey.shape, np.nan)
    at = local.at | local.crowding()
    for name, mode in forager.modes.items():
        for key in ("birth", "death"):
            if (mode.rates[key](**at) < 0).any():
                require_rate(forager.rate_name(name, key), mode.rates[key], **at)
    growth = local.growth()
    return np.where(np.isfinite(growth), growth, np.nan)


def _describe(local: LocalState, where: ArrayLike) -> str:
    """The first of these places, as "V = 1 (S = 0.5)"."""
    values = {name: f"{name} = {at.flat[np.argmax(where)]:.4g}" for name, at in local.at.items()}
    return f"{values.pop('V')} ({', '.join(values.values())})"
