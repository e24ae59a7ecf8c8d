"""The two-stream and kinetic levels on one period, linearised at zero density.

Each class of forager is described by a few moments of its satiation. A rate then acts as a small
matrix on those moments, and so does feeding. The two levels differ only in these matrices.
"""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.sparse.linalg import splu

from ...core.formula import Array, Rate, require_rate
from .periodic_eigenproblem import PeriodicEigenproblem
from .unit_cell import UnitCell

RIGHT, LEFT, RESTING = 0, 1, 2


class LinearTransport(PeriodicEigenproblem):
    """The box scheme: movers are held on faces, and the rates act on the mean of a cell's two."""

    def __init__(self, unit_cell: UnitCell, faces: Array) -> None:
        super().__init__(unit_cell, faces)
        forager, cells = self.forager, self.widths.size
        self._limits = forager.satiation_range(np.append(self.prey, unit_cell.prey_range))
        settled, share = self.settled, self.share
        self._classes = 3 if forager.rests else 2
        shares = np.stack([share / 2, share / 2, 1 - share][: self._classes], axis=1)
        self.vector = shares[:, :, None] * self._moments_of(settled)[:, None] / cells
        self._headings = np.repeat([1.0, -1.0, 0.0][: self._classes], self.vector.shape[2])
        at = self._at(np.linspace(*self._limits, 33))
        vital = [rate(**at) for rate in forager.vital_rates]
        self.best_growth = max((vital[i] - vital[i + 1]).max() for i in (0, 2)[: self._classes - 1])
        relaxations = (forager.stopping(**at) + 2 * forager.turning(**at)).mean(axis=1)
        relaxation, moving = np.average([relaxations, share], axis=1, weights=self.widths)
        crossing = forager.speed / unit_cell.length
        self.diffusion = forager.speed**2 * moving / (relaxation + crossing)
        self._exchange = self._assemble()
        fastest = np.abs(self._exchange).max(axis=(1, 2))
        self._rounding = 1e-14 * np.average(fastest, weights=self.widths)

    @abstractmethod
    def _moments_of(self, satiation: Array) -> Array:
        """The moments of one forager with each of these satiations."""

    @abstractmethod
    def _rate(self, name: str, kind: int) -> Array:
        """For each cell, the matrix by which this rate acts on the moments of this class."""

    @abstractmethod
    def _feeding(self, kind: int) -> Array:
        """For each cell, the matrix by which dS/dt changes the moments of this class."""

    def _at(self, satiation: Array) -> dict[str, Array]:
        """What rates depend on, with a row for each cell."""
        nobody = np.zeros(())
        places = {"V": self.prey[:, None], "x": self.position[:, None]}
        return {"S": satiation, "N": nobody, "Q": nobody, **places}

    def _assemble(self) -> Array:
        """All that happens within each cell, as one matrix on its classes and moments."""
        cells, classes, moments = self.vector.shape
        flows = np.zeros((classes, classes, cells, moments, moments))
        for kind, other in ((RIGHT, LEFT), (LEFT, RIGHT)):
            turning, stopping = self._rate("turning", kind), self._rate("stopping", kind)
            births, deaths = self._rate("moving_birth", kind), self._rate("moving_death", kind)
            flows[kind, kind] = self._feeding(kind) + births / 2 - deaths - turning - stopping
            flows[other, kind] = turning + births / 2
            if classes > RESTING:
                flows[RESTING, kind] = stopping
        if classes > RESTING:
            starting = self._rate("starting", RESTING)
            growth = self._rate("resting_birth", RESTING) - self._rate("resting_death", RESTING)
            flows[RESTING, RESTING] = self._feeding(RESTING) + growth - starting
            flows[:RESTING, RESTING] = starting / 2
        return flows.transpose(2, 0, 3, 1, 4).reshape(cells, classes * moments, -1)

    def _ceiling(self, decay: float) -> float:
        return self.best_growth + decay * self.forager.speed

    def _resolvent(self, decay: float, shift: float) -> Callable[[Array], Array]:
        # The unknowns are what leaves each cell. Pivots then stay near the diagonal, without
        # which elimination round a long ring is unstable.
        cells, size = self._exchange.shape[:2]
        speed, headings = self.forager.speed, self._headings
        local = np.diag(shift - decay * speed * headings) - self._exchange
        crossing = np.diag(speed * np.abs(headings)) / self.widths[:, None, None]
        entering, own = local / 2 - crossing, 1 - np.abs(headings) / 2
        blocks = [entering * (headings > 0), local * own + crossing, entering * (headings < 0)]
        near, units = (np.arange(cells)[:, None] + [-1, 0, 1]) % cells, self._sizes()[:, None]
        joined = np.ones((cells, 3))
        if self.unit_cell.absorbing:
            joined[0, 0] = joined[-1, 2] = 0
        scaled = np.stack(blocks, axis=1) * (joined * units[near, 0] / units)[:, :, None, None]
        layout = scaled.reshape(-1, size, size), near.ravel(), 3 * np.arange(cells + 1)
        matrix = sparse.bsr_array(layout).tocsr()
        matrix.eliminate_zeros()
        factors = splu(matrix.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0.01)

        def solve(vector: Array) -> Array:
            leaving = factors.solve((vector.reshape(cells, size) / units).ravel())
            leaving = leaving.reshape(cells, size) * units
            from_left, from_right = (joined[:, [i]] * leaving[near[:, i]] for i in (0, 2))
            upstream = np.where(headings > 0, from_left, from_right)
            return (own * leaving + (1 - own) * upstream).reshape(vector.shape)

        return solve


class LinearKinetic(LinearTransport):
    """Galerkin's method in satiation, with Legendre polynomials.

    One moment is exact where all foragers have the same satiation.
    """

    _solves = 8

    def __init__(self, unit_cell: UnitCell, faces: Array, moments: int) -> None:
        nodes, weights = legendre.leggauss(8 * moments)
        scaled = np.diag(np.sqrt(2 * np.arange(moments) + 1))
        self._nodes, self._weights, self._polynomials = nodes, weights / 2, scaled
        self._basis = np.array(legendre.legval(nodes, scaled), dtype=float)
        self._slopes = np.array(legendre.legval(nodes, legendre.legder(scaled)), dtype=float)
        super().__init__(unit_cell, faces)

    @property
    def _half_range(self) -> float:
        return (self._limits[1] - self._limits[0]) / 2

    def _moments_of(self, satiation: Array) -> Array:
        places = (satiation - self._limits[0]) / (self._half_range or 1) - 1
        return legendre.legval(places, self._polynomials).T

    def _at_nodes(self) -> dict[str, Array]:
        return self._at(self._limits[0] + self._half_range * (self._nodes + 1))

    def _project(self, values: Array, onto: Array) -> Array:
        return (onto * (values * self._weights)[:, None]) @ self._basis.T

    def _rate(self, name: str, kind: int) -> Array:
        values = require_rate(name, self.forager.rates[name], **self._at_nodes())
        return self._project(values, self._basis)

    def _feeding(self, kind: int) -> Array:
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

    def _tangent(self, rate: Rate, kind: int) -> tuple[Array, Array, Array]:
        """The class's satiation, and the intercept and slope of the rate's tangent there."""
        satiation = self._satiation[:, kind, None]
        value, slope = rate(**self._at(satiation)), rate.derivative("S")(**self._at(satiation))
        slope = np.where(np.isfinite(slope), slope, 0.0)  # Any slope leaves the solution the same.
        return satiation, value - satiation * slope, slope

    def _rate(self, name: str, kind: int) -> Array:
        satiation, intercept, slope = self._tangent(self.forager.rates[name], kind)
        entries = intercept, slope, -(satiation**2) * slope, intercept + 2 * satiation * slope
        return np.hstack(entries).reshape(-1, 2, 2)

    def _feeding(self, kind: int) -> Array:
        _, intercept, slope = self._tangent(self.forager.satiation, kind)
        return np.hstack([0 * slope, 0 * slope, intercept, slope]).reshape(-1, 2, 2)

    def _update(self) -> bool:
        density, load = self.vector[:, :, 0], self.vector[:, :, 1]
        satiation = np.divide(load, density, out=self._satiation.copy(), where=density > 1e-280)
        satiation = np.clip(satiation, *self._limits)
        change = np.abs(satiation - self._satiation).max()
        self._satiation = satiation
        self._exchange = self._assemble()
        return bool(change < 1e-6)
