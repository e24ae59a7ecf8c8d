"""The prey-taxis equation on a rectangle, linearised at zero density."""

from collections.abc import Callable, Sequence

import numpy as np

from ....core.formula import Array
from ...coefficients import growth_by_state
from ..planar_cell import PlanarCell
from ..unit_cell import subdivide
from .linear_parabolic import tabulated
from .periodic_eigenproblem import Eigenproblem

#: A cell is sampled at this many places along each axis, so that a curved edge counts where it is.
_SAMPLES = 4


class LinearPlanar(Eigenproblem):
    """Hops to the four neighbouring cells, at rates that are exact for a steady flux along an axis.

    With ρ = e^Φ the flux is −D ρ ∇(a/ρ), so two cells are joined by the conductance of D ρ.

    Args:
        cell: the ground.
        faces: those of the grid, along x and along y (length).
        memory: whether χ has its term from memory.
    """

    _solves = 6

    def __init__(self, cell: PlanarCell, faces: Sequence[Array], *, memory: bool) -> None:
        super().__init__(cell)
        self.faces = faces
        dx, dy = np.meshgrid(*map(np.diff, faces))
        self._inside = inside = cell.inside(*np.meshgrid(*map(_middles, faces)))
        settled, diffusion, growth = self._sampled(memory)
        mass = settled.mean(axis=(1, 3))[inside]
        self.widths = (dx * dy)[inside]
        self.local_growth = (settled * growth).mean(axis=(1, 3))[inside] / mass
        self.best_growth = self.local_growth.max()
        slowness = (1 / diffusion).mean(axis=(1, 3))[inside]
        self.diffusion = float(1 / np.average(slowness, weights=self.widths))
        self.vector = (mass / mass.sum())[:, None, None]

        leaving = np.zeros(mass.size)
        links, conductances, steps = [], [], []
        for axis, (along, across) in enumerate(((dx, dy), (dy, dx))):
            # By row, column, line of samples across the axis, and sample along it.
            order = (0, 2, 1, 3) if axis == 0 else (0, 2, 3, 1)
            resistance = (1 / (diffusion * settled)).transpose(order)
            resistance = resistance * (along / across / _SAMPLES)[:, :, None, None]
            back, forth = (half.sum(axis=3) for half in np.split(resistance, 2, axis=3))
            pairs, linked = cell.neighbours(inside, axis)
            conductance = (1 / (forth + np.roll(back, -1, 1 - axis))).mean(axis=2)[linked]
            step = np.outer((along + np.roll(along, -1, 1 - axis))[linked] / 2, np.eye(2)[axis])
            links += [pairs, pairs[::-1]]
            conductances += [conductance, conductance]
            steps += [step, -step]
            if cell.boundaries[axis] == "absorbing":
                place = np.indices(inside.shape)[1 - axis]
                for half, end in ((back, 0), (forth, place.max())):
                    leaving += ((1 / half).mean(axis=2) * (place == end))[inside]
        self._origins, self._targets = np.hstack(links)
        self._steps, conductance = np.vstack(steps), np.concatenate(conductances)
        leaving += np.bincount(self._origins, conductance, mass.size)
        self._arriving = conductance / (mass[self._origins] * self.widths[self._targets])
        self._diagonal = self.local_growth - leaving / (mass * self.widths)
        self._rounding = 1e-15 * np.average(np.abs(self._diagonal), weights=self.widths)

    def _sampled(self, memory: bool) -> list[Array]:
        """ρ, D and the growth rate, by row, sample in y, column and sample in x."""
        forager = self.forager
        x, y = (_middles(subdivide(faces, _SAMPLES)) for faces in self.faces)
        prey = self.ground.prey.at(x, y[:, None])
        satiation, potential, diffusion = tabulated(forager, prey, memory)
        share = forager.moving_share(satiation, prey)
        at = {"S": satiation, "V": prey, "x": x, "y": y[:, None]}
        growth = np.add(*growth_by_state(forager, share, **at, N=0, Q=0))
        shape = (y.size // _SAMPLES, _SAMPLES, x.size // _SAMPLES, _SAMPLES)
        settled = np.exp(np.maximum(potential, -300))
        return [each.reshape(shape) for each in (settled, diffusion, growth)]

    def _doubled(self, vector: Array) -> Array:
        coarse = np.zeros(self._inside[::2, ::2].shape)
        coarse[self._inside[::2, ::2]] = vector.ravel()
        return coarse.repeat(2, axis=0).repeat(2, axis=1)[self._inside][:, None, None] / 4

    def _inflow(self, decay: float, units: Array) -> Array:
        tilt = np.exp(np.minimum(decay * self._steps @ self.normal, 300))
        return self._arriving * tilt * (units[self._origins] / units[self._targets])

    def _ceiling(self, decay: float) -> float:
        inflow = np.bincount(self._targets, self._inflow(decay, self._sizes()), self.widths.size)
        return float((self._diagonal + inflow).max())

    def _resolvent(self, decay: float, shift: float) -> Callable[[Array], Array]:
        from scipy import sparse  # Uniform prey need not wait for SciPy.
        from scipy.sparse.linalg import splu

        units, same = self._sizes(), np.arange(self.widths.size)
        values = np.append(shift - self._diagonal, -self._inflow(decay, units))
        places = np.append(same, self._targets), np.append(same, self._origins)
        factors = splu(
            sparse.csc_array((values, places)),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )
        return lambda vector: (factors.solve(vector.ravel() / units) * units)[:, None, None]


def _middles(faces: Array) -> Array:
    return (faces[:-1] + faces[1:]) / 2
