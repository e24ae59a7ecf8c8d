"""The two-stream and kinetic levels on one period, linearised at zero density.

Animals are sorted into classes by type, mode and heading. Each class is described by a few moments
of its satiation. A rate or a speed then acts as a small matrix on those moments, and so does
feeding. The two levels differ only in these matrices.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from ....biology.local_state import LocalState
from ....core.errors import NumericalError
from ....core.formula import Array, Rate, require_rate
from ....space.cell_graph import CellGraph
from ...coefficients import decorrelation_rate, mean_of_movers
from ..ground import Ground
from .cyclic_reduction import CyclicReduction
from .eigenproblem import Eigenproblem
from .headings import Classes, Headings

#: A moving mode's flux is divided by its speed. Where that falls to zero, this share of the top
#: speed stands in, which changes σ by about the same share.
SLOWEST = 1e-6
#: Rounding moves σ by about this share of the fastest rate.
_ROUNDING = 1e-14
#: If animals cross the ground this often between two events, rounding swamps σ″(λ).
_MOST_CROSSINGS = 1e6


class LinearTransport(Eigenproblem):
    """The box scheme: fluxes are held on faces, and the rates act on the mean of a cell's two.

    It is the flux, and not the density, that is continuous where the speed jumps.

    Args:
        ground: one that varies along x alone.
        cells: its grid.
        angles, mirrored: the number of headings in the plane, as `Headings` takes them.
    """

    def __init__(
        self, ground: Ground, cells: CellGraph, angles: int = 2, mirrored: bool = False
    ) -> None:
        super().__init__(ground, cells)
        forager, x = self.forager, cells.places["x"]
        self._local = local = LocalState(forager, ground.prey.at(x), x=x)
        self._limits = forager.satiation_range(np.append(local.prey, ground.prey_range))
        angles = angles if forager.dimensions == 2 else 2
        self._classes = classes = Classes(ground, Headings(angles, x.size > 1, mirrored))
        self._events = list(classes.events())
        shares = local.shares[classes.modes].T * classes.shares
        self.vector = shares[:, :, None] * self._moments_of(local.satiation)[:, None] / x.size
        #: A row for each class and moment.
        self._directions = np.repeat(classes.directions, self.vector.shape[2], axis=0)
        at = self._at(np.linspace(*self._limits, 33))
        modes = [list(forager.modes.values())[index] for index in np.unique(classes.modes)]
        self.best_growth = max((mode.birth(**at) - mode.death(**at)).max() for mode in modes)
        self._fastest = ground.top_speed
        # Animals that never turn have no D, so all are taken to turn once in crossing the ground.
        by_cell = [mean_of_movers(local, local.speeds**2, 2) * local.moving_share]
        by_cell.append(decorrelation_rate(local) + self._fastest / self._length)
        square, rate = np.average(by_cell, axis=2, weights=self.widths)[:, ground.followed]
        diffusion = np.outer(square / rate / forager.dimensions, np.ones(x.size))
        self._describe(ground.growth_matrix(local), diffusion)
        self._assemble()
        if self._fastest / self._length > _MOST_CROSSINGS * self._rounding / _ROUNDING > 0:
            raise self._too_fast()

    @property
    def top_speed(self) -> float:
        return self._fastest * float((self._directions @ self.normal).max())

    @abstractmethod
    def _moments_of(self, satiation: Array) -> Array:
        """The moments of one forager with each of these satiations."""

    @abstractmethod
    def _rate(self, name: str, rate: Rate) -> Array:
        """The matrix by which a rate acts on the moments, by cell and class, or for all classes."""

    @abstractmethod
    def _feeding(self) -> Array:
        """The matrix by which dS/dt changes the moments, laid out as that of a rate."""

    def _at(self, satiation: Array) -> dict[str, Array]:
        """What the rates of a rare population depend on, with a row for each cell."""
        places = {name: self._local.at[name][:, None] for name in ("V", "x")}
        return {"S": satiation, **places, **dict.fromkeys(self.forager.densities, np.zeros(()))}

    def _assemble(self) -> None:
        """Work out all that happens within each cell, as one matrix on its unknowns."""
        cells, count, moments = self.vector.shape
        classes, identity = self._classes, np.eye(moments)
        # This turns a moving class's flux into its density. A still class's unknown is its density.
        self._slowness = np.tile(identity, (cells, count, 1, 1))
        for index, (name, mode) in enumerate(self.forager.modes.items()):
            if not mode.still and (own := classes.modes == index).any():
                speed = self._rate(self.forager.rate_name(name, "speed"), mode.speed)[:, :1]
                least = SLOWEST * self._fastest
                speed = speed + identity * np.maximum(least - speed[:, :, :1, :1], 0)
                self._slowness[:, own] = np.linalg.inv(speed) / classes.paces[own, None, None]
        matrices = [self._feeding(), *(self._rate(*event[:2]) for event in self._events)]
        rates = np.stack(np.broadcast_arrays(*matrices), axis=2)
        changes = np.array([np.eye(count), *(event.change for event in self._events)])
        self._rounding = _ROUNDING * np.average(
            np.abs(rates).max((1, 2, 3, 4)), weights=self.widths
        )
        rates = (rates @ self._slowness[:, :, None]).reshape(cells, count, len(changes), -1)
        flows = (changes.T @ rates).reshape(cells, count, count, moments, moments)
        self._exchange = flows.transpose(0, 2, 3, 1, 4).reshape(cells, count * moments, -1)

    def _densities(self, vector: Array) -> Array:
        # Turns by a narrow angle give some of a few headings a slightly negative share.
        lift = 0.02 * (self.forager.dimensions - 1)
        return vector[:, :, 0] + lift * vector[:, :, 0].mean(axis=1, keepdims=True)

    def _ceiling(self, decay: float) -> float:
        return self.best_growth + decay * self._fastest

    def _resolvent(self, decay: float, shift: float) -> Callable[[Array], Array]:
        # The unknowns are what leaves each cell.
        cells, size = self._exchange.shape[:2]
        across = self._directions[:, 0]
        half = np.count_nonzero(across > 0)
        right, left = slice(half), slice(half, 2 * half)
        local = -np.diag(decay * self._directions @ self.normal) - self._exchange
        blocks = local.reshape(*self.vector.shape, *self.vector.shape[1:])
        np.einsum("ckikj->ckij", blocks)[...] += shift * self._slowness
        own, same = np.where(across == 0, 1, 0.5), np.arange(size)
        crossing = np.abs(across) / self.widths[:, None]
        entering, diagonal = local / 2, local * own
        entering[:, same, same] -= crossing
        diagonal[:, same, same] += crossing
        units = self._sizes()[:, None]
        before, after = np.add.outer([-1, 1], np.arange(cells)) % cells
        lower, upper = units[before] / units, units[after] / units
        if self.ground.absorbing:
            lower[0] = upper[-1] = 0
        try:
            factors = CyclicReduction(
                entering[:, :, right] * lower[:, None],
                diagonal,
                entering[:, :, left] * upper[:, None],
            )
        except np.linalg.LinAlgError:
            raise NumericalError("the eigenproblem is singular. Measure it from a run.") from None

        def solve(vector: Array) -> Array:
            leaving = factors.solve(vector.reshape(cells, size) / units)
            means = own * leaving
            means[:, right] += lower * leaving[before, right] / 2
            means[:, left] += upper * leaving[after, left] / 2
            fluxes = (means * units).reshape(vector.shape)
            return np.asarray(np.einsum("ckij,ckj->cki", self._slowness, fluxes))

        return solve


class LinearKinetic(LinearTransport):
    """Galerkin's method in satiation, with Legendre polynomials.

    One moment is exact where all foragers have the same satiation.
    """

    _solves = 8

    def __init__(
        self,
        ground: Ground,
        cells: CellGraph,
        moments: int,
        angles: int = 2,
        mirrored: bool = False,
    ) -> None:
        nodes, weights = legendre.leggauss(8 * moments)
        scaled = np.diag(np.sqrt(2 * np.arange(moments) + 1))
        self._nodes, self._weights, self._polynomials = nodes, weights / 2, scaled
        self._basis = np.array(legendre.legval(nodes, scaled), dtype=float)
        self._slopes = np.array(legendre.legval(nodes, legendre.legder(scaled)), dtype=float)
        super().__init__(ground, cells, angles, mirrored)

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


class LinearTwoStream(LinearTransport):
    """The moments are n and nS, with every rate taken at their ratio.

    That is not linear, but it is homogeneous, so it equals its own Jacobian times the moments.
    Solving the Jacobian's eigenproblem again and again is therefore Newton's method.
    """

    _solves = 2
    _satiation: Array

    def _moments_of(self, satiation: Array) -> Array:
        self._satiation = np.repeat(satiation[:, None], self._classes.modes.size, axis=1)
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

    def _update(self) -> bool:
        density, load = self.vector[:, :, 0], self.vector[:, :, 1]
        satiation = np.divide(load, density, out=self._satiation.copy(), where=density > 1e-280)
        satiation = np.clip(satiation, *self._limits)
        change = np.abs(satiation - self._satiation).max()
        self._satiation = satiation
        self._assemble()
        return bool(change < 1e-6)


@lru_cache(maxsize=32)
def _slope(rate: Rate) -> Rate:
    return rate.derivative("S")
