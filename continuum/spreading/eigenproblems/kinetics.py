"""All that happens to a rare population without its moving: turns, switches, meals and births.

Animals are sorted into classes by type, mode and heading. Each class is described by a few moments
of its satiation. A rate or a speed then acts as a small matrix on those moments, and so does
feeding. The kinetic and two-stream levels differ only in these matrices.
"""

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from ....biology.local_state import LocalState
from ....core.formula import Array, Rate, require_rate
from ...coefficients import decorrelation_rate, mean_of_movers
from ..ground import Ground
from ..time_and_drift import drifts
from .headings import Classes, Headings

#: A moving mode's flux is divided by its speed. Where that falls to zero, this share of the top
#: speed stands in, which changes σ by about the same share.
SLOWEST = 1e-6


class Kinetics(ABC):
    """The matrices at each of some places, or times.

    Args:
        ground: the landscape, with the compartments that are followed.
        local: the settled state at each place.
        headings: the discrete directions of travel.
    """

    #: The number of moments of satiation in each class.
    moments: int

    def __init__(self, ground: Ground, local: LocalState, headings: Headings) -> None:
        self.ground, self.forager, self.local = ground, ground.forager, local
        self.classes = Classes(ground, headings)
        self._limits = self.forager.satiation_range(np.append(local.prey, ground.prey_range))
        self._events = list(self.classes.events())
        #: Each event's last matrix, which is used again unless its rate depends on satiation.
        self._last: dict[str, Array] = {}

    @abstractmethod
    def _moments_of(self, satiation: Array) -> Array:
        """The moments of one forager with each of these satiations."""

    @abstractmethod
    def _rate(self, name: str, rate: Rate) -> Array:
        """The matrix by which a rate acts on the moments, by place and by class, or for all."""

    @abstractmethod
    def _feeding(self) -> Array:
        """The matrix by which dS/dt changes the moments, laid out as that of a rate."""

    def update(self, vector: Array) -> float | None:
        """Take up a new eigenvector, and give the change it makes; None if it cannot matter."""
        return None

    def _at(self, satiation: Array) -> dict[str, Array]:
        """What the rates of a rare population depend on, with a row for each place."""
        places = {name: values[:, None] for name, values in self.local.at.items()}
        return places | {"S": satiation} | dict.fromkeys(self.forager.densities, np.zeros(()))

    def settled(self) -> Array:
        """By place, class and moment, one animal of each compartment in its settled state."""
        shares = self.local.shares[self.classes.modes].T * self.classes.shares
        return np.asarray(shares[:, :, None] * self._moments_of(self.local.satiation)[:, None])

    def best_growth(self) -> float:
        """The most by which births exceed deaths in any state."""
        at, modes = self._at(np.linspace(*self._limits, 33)), list(self.forager.modes.values())
        used = (modes[index] for index in np.unique(self.classes.modes))
        return float(max((mode.birth(**at) - mode.death(**at)).max() for mode in used))

    def rough_diffusion(self, weights: Array, least_turning: float) -> Array:
        """By followed compartment, about its D. Those who never turn are given this rate of it."""
        local = self.local
        by_place = [mean_of_movers(local, local.speeds**2, 2) * local.moving_share]
        by_place.append(decorrelation_rate(local) + least_turning)
        square, rate = np.average(by_place, axis=2, weights=weights)[:, self.ground.followed]
        return np.asarray(square / rate / self.forager.dimensions)

    def velocity(self, own: Array, drift: Array) -> Array:
        """By place and class, the matrix of one component of its velocity.

        Args:
            own, drift: the unit vectors along which to take its own velocity, and its drift.
        """
        classes, identity = self.classes, np.eye(self.moments)
        carried = np.einsum("a,map->pm", drift, drifts(self.local))[:, classes.modes]
        found = np.multiply.outer(carried, identity)
        least, factors = SLOWEST * self.ground.top_speed, classes.paces * (classes.directions @ own)
        for index, (name, mode) in enumerate(self.forager.modes.items()):
            if not mode.still and (moving := classes.modes == index).any():
                speed = self._rate(self.forager.rate_name(name, "speed"), mode.speed)[:, :1]
                speed = speed + identity * np.maximum(least - speed[:, :, :1, :1], 0)
                found[:, moving] += speed * factors[moving, None, None]
        return found

    def exchange(self, scaling: Array | None = None) -> Array:
        """By place, the matrix of all changes of the classes' moments.

        With a `scaling` by place and class, it acts on the unknowns that this turns into moments.
        """
        places, count = self.local.prey.size, self.classes.modes.size
        matrices = [self._feeding()]
        for name, rate, _ in self._events:
            if "S" in rate.variables or name not in self._last:
                self._last[name] = self._rate(name, rate)
            matrices.append(self._last[name])
        rates = np.stack(np.broadcast_arrays(*matrices), axis=2)
        changes = np.array([np.eye(count), *(event.change for event in self._events)])
        moments = self.moments
        if scaling is not None:
            rates = rates.reshape(places, -1, len(changes) * moments, moments) @ scaling
        flows = changes.T @ rates.reshape(places, -1, len(changes), moments**2)
        flows = flows.reshape(places, count, count, moments, moments).transpose(0, 2, 3, 1, 4)
        return np.asarray(flows.reshape(places, count * moments, -1))


def add_blocks(matrices: Array, blocks: Array) -> Array:
    """Add to each of some matrices, in place, a block on its diagonal for each class."""
    split = matrices.reshape(*blocks.shape[:3], *blocks.shape[1:3])
    np.einsum("pkikj->pkij", split)[...] += blocks
    return matrices


class GalerkinKinetics(Kinetics):
    """The kinetic level, by Galerkin's method in satiation with Legendre polynomials.

    One moment is exact where all foragers have the same satiation.
    """

    def __init__(self, ground: Ground, local: LocalState, headings: Headings, moments: int) -> None:
        self.moments = moments
        nodes, weights = legendre.leggauss(8 * moments)
        scaled = np.diag(np.sqrt(2 * np.arange(moments) + 1))
        self._nodes, self._weights, self._polynomials = nodes, weights / 2, scaled
        self._basis = np.array(legendre.legval(nodes, scaled), dtype=float)
        self._slopes = np.array(legendre.legval(nodes, legendre.legder(scaled)), dtype=float)
        super().__init__(ground, local, headings)

    @property
    def _half_range(self) -> float:
        return (self._limits[1] - self._limits[0]) / 2

    def _moments_of(self, satiation: Array) -> Array:
        places = (satiation - self._limits[0]) / (self._half_range or 1) - 1
        return legendre.legval(places, self._polynomials).T

    def _at_nodes(self) -> dict[str, Array]:
        return self._at(self._limits[0] + self._half_range * (self._nodes + 1))

    def _project(self, values: Array, onto: Array) -> Array:
        return ((onto * (values * self._weights)[:, None]) @ self._basis.T)[:, None]

    def _rate(self, name: str, rate: Rate) -> Array:
        return self._project(require_rate(name, rate, **self._at_nodes()), self._basis)

    def _feeding(self) -> Array:
        change = self.forager.satiation(**self._at_nodes())
        return self._project(change / (self._half_range or 1), self._slopes)


class MeanSatiationKinetics(Kinetics):
    """The two-stream level. The moments are n and nS, with every rate taken at their ratio.

    That is not linear, but it is homogeneous, so it equals its own Jacobian times the moments.
    Solving the Jacobian's eigenproblem again and again is therefore Newton's method.
    """

    moments = 2
    _satiation: Array

    def _moments_of(self, satiation: Array) -> Array:
        self._satiation = np.repeat(satiation[:, None], self.classes.modes.size, axis=1)
        return np.stack([np.ones_like(satiation), satiation], axis=1)

    def _tangent(self, rate: Rate) -> tuple[Array, Array, Array]:
        """The satiation of each class, and the intercept and slope of the rate's tangent."""
        satiation = self._satiation
        value = rate(**self._at(satiation))
        if "S" not in rate.variables:
            return satiation, value, np.zeros(value.shape)
        slope = _slope(rate)(**self._at(satiation))
        slope = np.where(np.isfinite(slope), slope, 0.0)  # Any slope leaves the solution the same.
        return satiation, value - satiation * slope, slope

    def _rate(self, name: str, rate: Rate) -> Array:
        satiation, intercept, slope = self._tangent(rate)
        entries = intercept, slope, -(satiation**2) * slope, intercept + 2 * satiation * slope
        return np.stack(entries, axis=-1).reshape(*slope.shape, 2, 2)

    def _feeding(self) -> Array:
        _, intercept, slope = self._tangent(self.forager.satiation)
        entries = 0 * slope, 0 * slope, intercept, slope
        return np.stack(entries, axis=-1).reshape(*slope.shape, 2, 2)

    def update(self, vector: Array) -> float:
        density, load = vector[:, :, 0], vector[:, :, 1]
        satiation = np.divide(load, density, out=self._satiation.copy(), where=density > 1e-280)
        satiation = np.clip(satiation, *self._limits)
        change = np.abs(satiation - self._satiation).max()
        self._satiation = satiation
        return float(change)


@lru_cache(maxsize=32)
def _slope(rate: Rate) -> Rate:
    return rate.derivative("S")
