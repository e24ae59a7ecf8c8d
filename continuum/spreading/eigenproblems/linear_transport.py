"""The two-stream and kinetic levels on one period, linearised at zero density.

The classes of forager are the movers with each heading, and then the resters. Each is described by
a few moments of its satiation. A rate then acts as a small matrix on those moments, and so does
feeding. The two levels differ only in these matrices.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from ....core.errors import NumericalError
from ....core.formula import Array, Rate, require_rate
from ..unit_cell import UnitCell
from .cyclic_reduction import CyclicReduction
from .headings import Headings
from .periodic_eigenproblem import PeriodicEigenproblem


class LinearTransport(PeriodicEigenproblem):
    """The box scheme: movers are held on faces, and the rates act on the mean of a cell's two.

    In the plane the ground must be uniform along y, and movers take `angles` headings.
    """

    def __init__(self, unit_cell: UnitCell, faces: Array, angles: int = 2) -> None:
        super().__init__(unit_cell, faces)
        forager, cells = self.forager, self.widths.size
        self._limits = forager.satiation_range(np.append(self.prey, unit_cell.prey_range))
        settled, share = self.settled, self.share
        self._headings = Headings.of(forager, angles, among_rows=cells > 1)
        movers = len(self._headings)
        self._classes = movers + forager.rests
        shares = np.column_stack([np.outer(share, self._headings.shares), 1 - share])
        shares = shares[:, : self._classes]
        self.vector = shares[:, :, None] * self._moments_of(settled)[:, None] / cells
        velocities = np.vstack([self._headings.velocities, [0, 0]])[: self._classes]
        #: A row for each class and moment.
        self._velocities = forager.speed * np.repeat(velocities, self.vector.shape[2], axis=0)
        at = self._at(np.linspace(*self._limits, 33))
        vital = [rate(**at) for rate in forager.vital_rates]
        self.best_growth = max((vital[i] - vital[i + 1]).max() for i in (0, 2)[: 1 + forager.rests])
        turning = (1 - forager.mean_cosine) * forager.turning(**at)
        relaxations = (forager.stopping(**at) + turning).mean(axis=1)
        relaxation, moving = np.average([relaxations, share], axis=1, weights=self.widths)
        crossing = forager.speed / unit_cell.length
        self.diffusion = forager.speed**2 * moving / (relaxation + crossing) / forager.dimensions
        self._exchange = self._assemble()
        fastest = np.abs(self._exchange).max(axis=(1, 2))
        self._rounding = 1e-14 * np.average(fastest, weights=self.widths)

    @property
    def top_speed(self) -> float:
        return float((self._velocities @ self.normal).max())

    @abstractmethod
    def _moments_of(self, satiation: Array) -> Array:
        """The moments of one forager with each of these satiations."""

    @abstractmethod
    def _rate(self, name: str, kinds: slice) -> Array:
        """The matrix by which this rate acts on the moments, by cell and by each of these classes.

        It may be one for all those classes.
        """

    @abstractmethod
    def _feeding(self, kinds: slice) -> Array:
        """The matrix by which dS/dt changes the moments, laid out as that of a rate."""

    def _at(self, satiation: Array) -> dict[str, Array]:
        """What rates depend on, with a row for each cell."""
        nobody = np.zeros(())
        places = {"V": self.prey[:, None], "x": self.position[:, None]}
        return {"S": satiation, "N": nobody, "Q": nobody, **places}

    def _assemble(self) -> Array:
        """All that happens within each cell, as one matrix on its classes and moments."""
        cells, classes, moments = self.vector.shape
        count = len(self._headings)
        movers, resters = slice(count), slice(count, None)
        flows = np.zeros((cells, classes, classes, moments, moments))  # To a class, from a class.
        turning, stopping, births, deaths = (
            self._rate(name, movers)
            for name in ("turning", "stopping", "moving_birth", "moving_death")
        )
        turns, shares = self._headings.turns[:, :, None, None], self._headings.shares[:, None, None]
        flows[:, movers, movers] = turns * turning[:, None] + shares[:, None] * births[:, None]
        same = np.arange(count)
        flows[:, same, same] += self._feeding(movers) - deaths - turning - stopping
        if classes > count:
            starting = self._rate("starting", resters)
            growth = self._rate("resting_birth", resters) - self._rate("resting_death", resters)
            flows[:, count, movers] = stopping
            flows[:, count, resters] = self._feeding(resters) + growth - starting
            flows[:, movers, count] = shares * starting
        return flows.transpose(0, 1, 3, 2, 4).reshape(cells, classes * moments, -1)

    def _densities(self, vector: Array) -> Array:
        # Turns by a narrow angle give some of a few headings a slightly negative share.
        lift = 0.02 * (self.forager.dimensions - 1)
        return vector[:, :, 0] + lift * vector[:, :, 0].mean(axis=1, keepdims=True)

    def _ceiling(self, decay: float) -> float:
        return self.best_growth + decay * self.forager.speed

    def _resolvent(self, decay: float, shift: float) -> Callable[[Array], Array]:
        # The unknowns are what leaves each cell.
        cells, size = self._exchange.shape[:2]
        across = self._velocities[:, 0]
        half = np.count_nonzero(across > 0)
        right, left = slice(half), slice(half, 2 * half)
        local = np.diag(shift - decay * self._velocities @ self.normal) - self._exchange
        own, same = np.where(across == 0, 1, 0.5), np.arange(size)
        crossing = np.abs(across) / self.widths[:, None]
        entering, diagonal = local / 2, local * own
        entering[:, same, same] -= crossing
        diagonal[:, same, same] += crossing
        units = self._sizes()[:, None]
        before, after = np.add.outer([-1, 1], np.arange(cells)) % cells
        lower, upper = units[before] / units, units[after] / units
        if self.unit_cell.absorbing:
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
            return (means * units).reshape(vector.shape)

        return solve


class LinearKinetic(LinearTransport):
    """Galerkin's method in satiation, with Legendre polynomials.

    One moment is exact where all foragers have the same satiation.
    """

    _solves = 8

    def __init__(self, unit_cell: UnitCell, faces: Array, moments: int, angles: int = 2) -> None:
        nodes, weights = legendre.leggauss(8 * moments)
        scaled = np.diag(np.sqrt(2 * np.arange(moments) + 1))
        self._nodes, self._weights, self._polynomials = nodes, weights / 2, scaled
        self._basis = np.array(legendre.legval(nodes, scaled), dtype=float)
        self._slopes = np.array(legendre.legval(nodes, legendre.legder(scaled)), dtype=float)
        super().__init__(unit_cell, faces, angles)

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

    def _rate(self, name: str, kinds: slice) -> Array:
        values = require_rate(name, self.forager.rates[name], **self._at_nodes())
        return self._project(values, self._basis)

    def _feeding(self, kinds: slice) -> Array:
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
        self._satiation = np.repeat(satiation[:, None], self._classes, axis=1)
        return np.stack([np.ones_like(satiation), satiation], axis=1)

    def _tangent(self, rate: Rate, kinds: slice) -> tuple[Array, Array, Array]:
        """The satiation of these classes, and the intercept and slope of the rate's tangent."""
        satiation = self._satiation[:, kinds]
        value = rate(**self._at(satiation))
        if "S" not in rate.variables:
            return satiation, value, np.zeros(value.shape)
        slope = _slope(rate)(**self._at(satiation))
        slope = np.where(np.isfinite(slope), slope, 0.0)  # Any slope leaves the solution the same.
        return satiation, value - satiation * slope, slope

    def _rate(self, name: str, kinds: slice) -> Array:
        satiation, intercept, slope = self._tangent(self.forager.rates[name], kinds)
        entries = intercept, slope, -(satiation**2) * slope, intercept + 2 * satiation * slope
        return np.stack(entries, axis=-1).reshape(*slope.shape, 2, 2)

    def _feeding(self, kinds: slice) -> Array:
        _, intercept, slope = self._tangent(self.forager.satiation, kinds)
        entries = 0 * slope, 0 * slope, intercept, slope
        return np.stack(entries, axis=-1).reshape(*slope.shape, 2, 2)

    def _update(self) -> bool:
        density, load = self.vector[:, :, 0], self.vector[:, :, 1]
        satiation = np.divide(load, density, out=self._satiation.copy(), where=density > 1e-280)
        satiation = np.clip(satiation, *self._limits)
        change = np.abs(satiation - self._satiation).max()
        self._satiation = satiation
        self._exchange = self._assemble()
        return bool(change < 1e-6)


@lru_cache(maxsize=32)
def _slope(rate: Rate) -> Rate:
    return rate.derivative("S")
