"""How a forager settles where nothing around it changes, and how it then moves and multiplies.

In mode i an animal has the speed uᵢ, turns at the rate Rᵢ with the mean cosine ψᵢ, and switches to
mode j at the rate qᵢⱼ, keeping its heading with the chance κᵢⱼ. Its mean heading in each mode
decays by the matrix M, with

    Mᵢᵢ = ηᵢ = Rᵢ (1 − ψᵢ) + Σⱼ qᵢⱼ          Mⱼᵢ = −κᵢⱼ qᵢⱼ

Let π be the settled shares of the modes, v = u∘π their product with the speeds mode by mode,
k = −∂f/∂S the digestion rate, and d the dimension. The density a of a compartment has the flux

    −uᵀ M⁻¹ ∇(v a)/d  +  a (uᵀ M⁻¹ ∂M/∂S − ∂uᵀ/∂S) (M + k)⁻¹ v ∇S₀/d

The first term makes animals gather where they are slow or rest. The second comes from memory: a
mover's satiation lags behind the prey around it, by an amount that depends on its heading. Where
only the prey V vary, the flux is −D ∇a + χ a ∇V. For chapter 2's walker, with p = β/(α + β),

    D = u² p / (d η)          χ = u² p (∂η/∂S) S₀′ / (d η (η + k))  −  u² (dp/dV) / (d η)

which on a line is 3.59 of Lee 2006 without resting, and its 3.86 without memory.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..core.formula import Array, Rate, require_rate
from ..core.small_matrices import solve, stable_composition, stationary_shares, times
from .forager import Forager

#: Gives the values of a rate that has this name, or of its slope.
_Values = Callable[[str, Rate], Array]


class LocalState:
    """A forager's settled state at each of some places.

    Results "by mode" have the forager's modes along their first axis, and those "by compartment"
    its compartments, of which chapter 2's walker has one. The other axes are those of the places.
    Nothing is refused but a negative or undefined rate: D is infinite where animals fly straight.

    Args:
        forager: the animal.
        prey: the prey density V at each place.
        satiation: the satiation there; by default S₀(V), at which it settles.
        place: x, in the plane y, and the time t, if any rate that is used depends on them.

    Example:
        >>> local = LocalState(Forager(2, "1 + V"), [0, 1])
        >>> local.diffusion.tolist()  # u²/2R
        [[2.0, 1.0]]
    """

    def __init__(
        self,
        forager: Forager,
        prey: ArrayLike,
        *,
        satiation: ArrayLike | None = None,
        **place: ArrayLike,
    ) -> None:
        time = place.get("t", 0.0)
        given = {
            "V": prey,
            "S": forager.settled_satiation(prey, time) if satiation is None else satiation,
        }
        given |= place
        arrays = np.broadcast_arrays(*(np.asarray(each, dtype=float) for each in given.values()))
        self.forager = forager
        #: V, S and any x, y and t, with which a rate can be called.
        self.at: dict[str, Array] = dict(zip(given, (a.copy() for a in arrays), strict=True))
        self.prey, self.satiation = self.at["V"], self.at["S"]

    # Satiation.

    @cached_property
    def digestion_rate(self) -> Array:
        """k = −∂f/∂S, the rate at which satiation settles (1/time). It is 0 without satiation."""
        return -self.forager.satiation.derivative("S")(**self.at) + 0.0

    @cached_property
    def satiation_slope(self) -> Array:
        """S₀′(V), the change of the settled satiation with the prey."""
        if not self.forager.has_satiation:
            return np.zeros(self.prey.shape)
        with np.errstate(all="ignore"):
            return self.forager.satiation.derivative("V")(**self.at) / self.digestion_rate

    # By mode.

    def _value(self, name: str, rate: Rate) -> Array:
        return require_rate(name, rate, **self.at)

    def _slope(self, variable: str) -> _Values:
        return lambda _, rate: rate.derivative(variable)(**self.at)

    def _by_mode(self, key: str, values: _Values) -> Array:
        named = self.forager.modes.items()
        return np.array([values(self.forager.rate_name(n, key), m.rates[key]) for n, m in named])

    def _by_switch(self, values: _Values) -> Array:
        names = list(self.forager.modes)
        found = np.zeros((len(names), len(names), *self.prey.shape))
        for row, (name, mode) in enumerate(self.forager.modes.items()):
            for target, switch in mode.to.items():
                rate_name = self.forager.rate_name(name, f"to.{target}")
                found[row, names.index(target)] = values(rate_name, switch.rate)
        return found

    def _damping(self, turning: Array, switching: Array) -> Array:
        names, matrix = list(self.forager.modes), np.zeros(switching.shape)
        with np.errstate(invalid="ignore"):
            for i, mode in enumerate(self.forager.modes.values()):
                matrix[i, i] = (1 - mode.mean_cosine) * turning[i] + switching[i].sum(axis=0)
                for target, switch in mode.to.items():
                    if switch.keeps_heading:
                        j = names.index(target)
                        matrix[j, i] = -switch.keeps_heading * switching[i, j]
        return matrix

    @cached_property
    def speeds(self) -> Array:
        """u by mode, at a pace of 1 (length/time)."""
        return self._by_mode("speed", self._value)

    @cached_property
    def turning(self) -> Array:
        """R by mode (1/time)."""
        return self._by_mode("turning", self._value)

    @cached_property
    def switching(self) -> Array:
        """At [i, j], the rate of switching from mode i to mode j (1/time)."""
        return self._by_switch(self._value)

    @cached_property
    def damping(self) -> Array:
        """M, the matrix by which the mean heading in each mode decays (1/time)."""
        return self._damping(self.turning, self.switching)

    @property
    def decorrelation_rates(self) -> Array:
        """η by mode, the rate at which a heading is lost or leaves the mode (1/time)."""
        return np.asarray(np.einsum("ii...->i...", self.damping))

    @property
    def event_rates(self) -> Array:
        """Turns and switches in unit time, by mode."""
        return np.asarray(self.turning + self.switching.sum(axis=1))

    def _blocks(self) -> Iterator[tuple[list[int], tuple[np.ndarray, ...]]]:
        """The modes of each compartment of one type, and the index of their block in a matrix."""
        for compartment in self.forager.compartments:
            if compartment.type == 0:
                yield list(compartment.modes), np.ix_(compartment.modes, compartment.modes)

    @cached_property
    def shares(self) -> Array:
        """π by mode: its share of its own compartment. It is 0 for a mode that nobody enters."""
        shares = np.zeros(self.switching.shape[1:])
        for modes, block in self._blocks():
            shares[modes] = stationary_shares(self.switching[block])
        return shares

    def _share_change(self, switching_change: Array) -> Array:
        """How π changes by mode, for this small change of the switching rates."""
        change = np.zeros(self.shares.shape)
        for modes, block in self._blocks():
            if len(modes) == 1:
                continue
            shares, rates = self.shares[modes], self.switching[block]
            flows = shares[:, None] * switching_change[block]
            net_gain = flows.sum(axis=0) - flows.sum(axis=1)
            balance = -np.swapaxes(rates, 0, 1)
            np.einsum("ii...->i...", balance)[...] = rates.sum(axis=1)
            # The equations are one too many. Holding the commonest mode fixed removes one.
            held = np.arange(len(modes)).reshape(-1, *[1] * self.prey.ndim) == shares.argmax(axis=0)
            balance = np.where(held[:, None] | held, 0.0, balance)
            relative = solve(balance, np.where(held, 0.0, net_gain))
            change[modes] = relative - shares * relative.sum(axis=0)
        return change

    @cached_property
    def flux_weights(self) -> Array:
        """uᵀ M⁻¹/d by mode, at a pace of 1: how far an animal goes on along its heading, over d."""
        weights = np.zeros(self.speeds.shape)
        for modes, block in self._blocks():
            weights[modes] = solve(np.swapaxes(self.damping[block], 0, 1), self.speeds[modes])
        return weights / self.forager.dimensions

    @cached_property
    def lag_weights(self) -> Array:
        """(M + k)⁻¹ v by mode, at a pace of 1. It sets how far satiation lags behind S₀."""
        weights = np.zeros(self.speeds.shape)
        for modes, block in self._blocks():
            matrix = self.damping[block]
            np.einsum("ii...->i...", matrix)[...] += self.digestion_rate
            weights[modes] = solve(matrix, (self.speeds * self.shares)[modes])
        return weights

    # By compartment.

    def total(self, by_mode: Array, pace_power: int = 0) -> Array:
        """By compartment, the sum over its modes, times this power of its pace."""
        return np.array(
            [
                part.pace**pace_power * by_mode[list(part.modes)].sum(axis=0)
                for part in self.forager.compartments
            ]
        )

    def mean(self, by_mode: Array, pace_power: int = 0) -> Array:
        """By compartment, the mean over the time spent in its modes, times a power of its pace."""
        with np.errstate(invalid="ignore"):
            return self.total(np.where(self.shares == 0, 0.0, self.shares * by_mode), pace_power)

    @cached_property
    def moving_share(self) -> Array:
        """p by compartment, the share of time that is spent in modes that are not still."""
        moves = np.array([not mode.still for mode in self.forager.modes.values()], dtype=float)
        return self.mean(moves.reshape(-1, *[1] * self.prey.ndim))

    @cached_property
    def diffusion(self) -> Array:
        """D by compartment (length²/time)."""
        with np.errstate(invalid="ignore"):
            return self.mean(self.flux_weights * self.speeds, pace_power=2)

    def memory_flux(self, damping_change: Array, speed_change: Array) -> Array:
        """By compartment, the flux of a unit density for these changes of M and u with S₀."""
        by_mode = np.zeros(self.speeds.shape)
        with np.errstate(invalid="ignore"):
            for modes, block in self._blocks():
                lags = self.lag_weights[modes]
                by_mode[modes] = self.flux_weights[modes] * times(damping_change[block], lags)
                by_mode[modes] -= speed_change[modes] * lags / self.forager.dimensions
        return self.total(by_mode, pace_power=2)

    def taxis(self, *, memory: bool = True) -> Array:
        """χ by compartment (length²/time for unit prey density). It is positive towards prey."""
        by_satiation, by_prey, gain = self._slope("S"), self._slope("V"), self.satiation_slope
        with np.errstate(invalid="ignore"):
            speeds, switching = self._by_mode("speed", by_satiation), self._by_switch(by_satiation)
            share_slope = self._share_change(self._by_switch(by_prey) + _scaled(switching, gain))
            speed_slope = self._by_mode("speed", by_prey) + _scaled(speeds, gain)
            slope = speed_slope * self.shares + self.speeds * share_slope
            taxis = -self.total(_scaled(slope, self.flux_weights), pace_power=2)
            if memory and self.forager.has_satiation:
                damping = self._damping(self._by_mode("turning", by_satiation), switching)
                taxis += self.memory_flux(damping, speeds) * gain
        return taxis + 0.0

    def mean_squared_displacement(self, lag: float) -> Array:
        """By compartment, after this time among unchanging prey (length²)."""
        from scipy.linalg import expm

        by_mode = np.zeros(self.speeds.shape)
        for modes, block in self._blocks():
            # The last column of this exponential is the second integral of exp(−M t) v over time.
            count = len(modes)
            matrix = np.zeros((count + 2, count + 2, *self.prey.shape))
            matrix[:count, :count] = -self.damping[block] * lag
            matrix[:count, count] = self.shares[modes] * self.speeds[modes] / self.speeds.max()
            matrix[count, count + 1] = 1
            integral = expm(np.moveaxis(matrix, (0, 1), (-2, -1)))[..., :count, -1]
            by_mode[modes] = self.speeds[modes] * np.moveaxis(integral, -1, 0) * self.speeds.max()
        return 2 * lag**2 * self.total(by_mode, pace_power=2)

    # Births and deaths.

    def crowding(self, densities: ArrayLike = 0.0) -> dict[str, Array]:
        """N, Q and each mode's density, for densities by compartment; by default all are zero."""
        forager, given = self.forager, np.asarray(densities, dtype=float)
        by_compartment = given if given.ndim else np.full(len(forager.compartments), given)
        names = list(forager.modes)
        found = dict.fromkeys(forager.densities, np.zeros(()))
        for compartment, density in zip(forager.compartments, by_compartment, strict=True):
            found["N"] = found["N"] + density
            for i in compartment.modes:
                for name in (names[i], "Q") if forager.modes[names[i]].still else (names[i],):
                    found[name] = found[name] + density * self.shares[i]
        return found

    def vital_rates(self, crowding: Mapping[str, Array]) -> tuple[Array, Array]:
        """The birth rates and the death rates by mode (1/time), unchecked, at these densities."""
        rates = np.array([rate(**self.at, **crowding) for rate in self.forager.vital_rates])
        return rates[::2], rates[1::2]

    def growth_matrix(self, densities: ArrayLike = 0.0) -> Array:
        """G, with which the compartments' densities a change at G a by births, deaths and switches.

        Args:
            densities: by compartment; by default those of a rare population.
        """
        forager, names = self.forager, list(self.forager.modes)
        births, deaths = self.vital_rates(self.crowding(densities))
        parts = forager.compartments
        home = {(i, part.type): index for index, part in enumerate(parts) for i in part.modes}
        growth = np.zeros((len(parts), len(parts), *births.shape[1:]))
        with np.errstate(all="ignore"):  # Rates may overflow at densities that never occur.
            for (i, kind), source in home.items():
                mode, share = forager.modes[names[i]], self.shares[i]
                growth[source, source] -= share * deaths[i]
                young = names.index(mode.offspring or names[i])
                for other in range(len(forager.types) * (not mode.birth.is_zero)):
                    if chance := forager.types.chance_of_young(kind, other):
                        growth[home[young, other], source] += chance * share * births[i]
                for j in map(names.index, mode.to):
                    if (target := home.get((j, kind), source)) != source:
                        growth[target, source] += share * self.switching[i, j]
                        growth[source, source] -= share * self.switching[i, j]
        return growth

    def composition(self, densities: ArrayLike = 0.0) -> Array:
        """By compartment, its share of a population that has grown for long under this crowding."""
        return self._composition(self.growth_matrix(densities))

    def _composition(self, growth: Array) -> Array:
        forager = self.forager
        start = [forager.types.share[part.type] for part in forager.compartments]
        return stable_composition(growth, np.reshape(start, (-1, *[1] * (growth.ndim - 2))))

    def growth(self, densities: ArrayLike = 0.0) -> Array:
        """The long-run growth per head (1/time), with crowding held at these densities."""
        matrix = self.growth_matrix(densities)
        with np.errstate(invalid="ignore"):
            return np.asarray(times(matrix, self._composition(matrix)).sum(axis=0))


def _scaled(slope: Array, factor: Array) -> Array:
    """The product, which is zero where the slope is zero even if the factor is not finite."""
    return np.where(slope == 0, 0.0, slope * factor)
