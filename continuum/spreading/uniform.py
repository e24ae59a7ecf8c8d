"""Growth that a small matrix gives: where every place is alike, or where nobody moves."""

import math
from dataclasses import replace

import numpy as np

from ...biology.rotation import unit_vector
from ...core.formula import Array
from ...space.cell_graph import middles, subdivide
from ..coefficients import require_finite_diffusion, require_no_jumps
from .eigenproblems.floquet import floquet_exponent
from .eigenproblems.headings import Headings
from .eigenproblems.kinetics import GalerkinKinetics, add_blocks
from .ground import Ground, dominant_growth
from .theories import LinearTheory, NoTheory
from .time_and_drift import drifts, time_steps
from .wave import Wave, slowest_wave

#: The numbers of headings in the plane, and of moments of satiation, at each level of detail.
_ANGLES, _MOMENTS = (16, 32, 64, 128, 256), (5, 7, 10, 14, 20)
#: Past the first two levels of detail, the matrices of all time steps have at most so many entries.
_MOST_ENTRIES = 2e6
#: Where rates are steady, more headings cost little, and are added down to this relative error.
_STEADY_TOLERANCE = 1e-7


class UniformGrowth:
    """σ(λ) for a front with this normal (degrees), at a level of `detail` from 0 to 4.

    Attributes:
        diffusion: about the population's D.
        top_speed: the speed along the normal that σ/λ tends to as λ grows.
        entries: the size of all its matrices.
    """

    def __init__(self, ground: Ground, theory: LinearTheory, direction: float, detail: int) -> None:
        normal = np.array(unit_vector(direction - ground.angle))
        coarse = subdivide(time_steps(ground.forager, ground.prey), 2**detail)
        # The rates are held still in each step. Steps of two lengths remove that error.
        grids = [coarse, subdivide(coarse, 2)] if ground.changes_in_time else [coarse]
        self._steps = [np.diff(times) for times in grids]
        times, weights = np.concatenate(list(map(middles, grids))), np.concatenate(self._steps)
        local = ground.state({"x": np.full(times.size, ground.length / 2)}, times)
        #: By time, the matrices that multiply 1, λ and λ².
        self._terms: list[Array]
        if theory.finite_speed:
            headings = Headings(
                _ANGLES[detail] if ground.forager.dimensions == 2 else 2, False, True
            )
            moments = _MOMENTS[detail] if ground.satiation_matters else 1
            kinetics = GalerkinKinetics(ground, local, headings, moments)
            exchange, velocity = kinetics.exchange(), kinetics.velocity(np.array([1, 0]), normal)
            self._terms = [exchange, add_blocks(np.zeros(exchange.shape), velocity)]
            diffusion = kinetics.rough_diffusion(weights, abs(kinetics.best_growth()) or 1.0)
            fastest = np.linalg.eigvalsh(velocity).max(axis=(1, 2))
            self.top_speed = float(np.average(fastest, weights=weights))
        else:
            require_no_jumps(ground.forager, memory=False)
            require_finite_diffusion(local)
            drift = local.mean(np.einsum("a,map->mp", normal, drifts(local)))
            diagonals = (each[ground.followed].T[:, None] for each in (drift, local.diffusion))
            self._terms = [np.moveaxis(ground.growth_matrix(local), -1, 0)]
            self._terms += [each * np.eye(len(ground.followed)) for each in diagonals]
            diffusion = np.average(local.diffusion[ground.followed], axis=1, weights=weights)
            self.top_speed = math.inf
        self.diffusion, self.entries = float(diffusion.mean()), self._terms[0].size

    def __call__(self, decay: float) -> float:
        matrices = sum(term * decay**power for power, term in enumerate(self._terms))
        by_grid = np.split(matrices, [self._steps[0].size])
        found = [floquet_exponent(*each) for each in zip(by_grid, self._steps, strict=False)]
        return found[-1] + (found[-1] - found[0]) / 3


def growth_in_place(ground: Ground) -> float:
    """The long-run growth rate (1/time) at the best place, of compartments that never move."""
    if ground.changes_in_time:
        times = subdivide(time_steps(ground.forager, ground.prey), 8)
        local = ground.state(ground.places(ground.sample_indices[:, None]), middles(times))
        by_place = np.moveaxis(ground.growth_matrix(local), (0, 1), (-2, -1))
        growth = max(floquet_exponent(matrices, np.diff(times)) for matrices in by_place)
    else:
        growth = float(dominant_growth(ground.growth_matrix(ground.local)).max())
    modes = [index for part in ground.compartments for index in part.modes]
    if growth > 0 and drifts(ground.local)[modes].any():
        raise NoTheory(
            "some animals multiply and drift but never move by themselves, which the theory "
            "cannot follow. Measure the result from a run."
        )
    return growth


def uniform_wave(ground: Ground, theory: LinearTheory, tolerance: float, direction: float) -> Wave:
    """The front, with as many headings, moments and time steps as it needs."""
    exact = not ground.changes_in_time and (
        ground.forager.dimensions == 1 or not theory.finite_speed
    )
    tolerance = tolerance if ground.changes_in_time else _STEADY_TOLERANCE
    waves: list[Wave] = []
    for detail in range(1 if exact else len(_ANGLES)):
        growth = UniformGrowth(ground, theory, direction, detail)
        if detail > 1 and growth.entries > _MOST_ENTRIES:
            break
        start = waves[-1].decay if waves and math.isfinite(waves[-1].decay) else None
        waves.append(slowest_wave(growth, growth.diffusion, growth.top_speed, start))
        error = abs(waves[-1].speed - waves[-2:][0].speed)
        if detail and error < tolerance * abs(waves[-1].speed):
            break
    speed = ground.fastest_front(direction) if math.isinf(waves[-1].decay) else waves[-1].speed
    return replace(waves[-1], speed=speed, error=error)
