"""Live prey in a run: V_t = ε V_xx + V h(V) − Σ n g(S, V) (Lee 2006, 2.38)."""

import math

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Habitat
from ...core.errors import InputError
from ...core.formula import Array, require_rate
from ...core.kernels import Kernel, evaluate, jit
from ...space.grid import Axis
from ...space.quadrature import cell_averaged

#: What lies beyond an end, as shares of the density at that end and at the other.
_BEYOND = {"reflecting": (1.0, 0.0), "periodic": (0.0, 1.0), "absorbing": (-1.0, 0.0)}
#: The first rows of the kernel's inputs, its two outputs, and the two rows of the prey's state.
_SATIATION, _PREY, _POSITION = range(3)
_GROWTH, _CONSUMPTION = range(2)
_DENSITY, _EATEN = range(2)


class Grazing:
    """Steps the prey to second order, by Strang splitting of diffusion from growth and grazing.

    The prey change by a factor, never by a difference, so they cannot go negative, and what they
    lose to the predators is exactly what is counted as eaten.
    """

    def __init__(self, forager: Forager, habitat: Habitat, axis: Axis) -> None:
        cells = axis.cells
        self._consumption, self._growth = forager.consumption, habitat.prey.growth
        rule = habitat.features(forager).quadrature(cells)
        growth, columns = cell_averaged(self._growth, rule, "ground")
        self._kernel = Kernel([growth, self._consumption], ("S", "V", "x", *columns))
        self._mixing = habitat.prey.diffusion * (cells / axis.length) ** 2
        self._beyond = _BEYOND[axis.boundary]
        self._inputs = np.array([*np.zeros((2, cells)), axis.centres, *columns.values()])
        self._rates = np.empty((2, cells))

    def advance(self, prey: Array, densities: Array, satiations: Array, step: float) -> float:
        """Step the rows of `prey`, V and the total eaten, under these rows of predator cohorts.

        Returns the largest change of ln V that growth or grazing made, weighted by V/max V.
        """
        kernel = self._kernel.address, self._kernel.constants
        _diffuse(prey[_DENSITY], self._mixing * step / 2, *self._beyond)
        change = _graze(prey, densities, satiations, step, kernel, self._inputs, self._rates)
        if math.isnan(change):
            self._explain(satiations)
        _diffuse(prey[_DENSITY], self._mixing * step / 2, *self._beyond)
        return change

    def _explain(self, satiations: Array) -> None:
        """Raise the input error behind a failed step, if there is one."""
        if self._kernel.failure:
            raise self._kernel.failure
        prey, position = self._inputs[_PREY], self._inputs[_POSITION]
        if prey.max() < 1e100:
            require_rate("consumption", self._consumption, S=satiations, V=prey)
            undefined = ~np.isfinite(self._growth(V=prey, x=position)) & (prey > 0)
            if undefined.any():
                raise InputError(
                    f"the prey's growth {str(self._growth)!r} is not finite at V = "
                    f"{prey[undefined][0]:.4g}. It is per capita, and needs a value at every V."
                )


@jit()
def _graze(
    prey: Array,
    densities: Array,
    satiations: Array,
    step: float,
    kernel: tuple[int, Array],
    inputs: Array,
    rates: Array,
) -> float:
    """The exponential midpoint rule. Returns NaN if a rate is unusable."""
    cells = prey.shape[1]
    intake = np.empty(cells)
    largest, richest = 0.0, 1e-300
    for i in range(cells):
        inputs[_PREY, i] = prey[_DENSITY, i]
        richest = max(richest, prey[_DENSITY, i])
    for predicting in (True, False):
        intake[:] = 0.0
        for cohort in range(densities.shape[0]):
            for i in range(cells):
                inputs[_SATIATION, i] = satiations[cohort, i]
            evaluate(kernel[0], kernel[1], inputs, rates, cells)
            for i in range(cells):
                if not 0 <= rates[_CONSUMPTION, i] < np.inf:
                    return np.nan
                intake[i] += densities[cohort, i] * rates[_CONSUMPTION, i]
        for i in range(cells):
            before = prey[_DENSITY, i]
            if before == 0:
                continue
            loss = min(intake[i] / inputs[_PREY, i], 1e200)
            exponent = (rates[_GROWTH, i] - loss) * step
            if not -np.inf < exponent < 700 or before > 1e200:
                return np.nan
            if predicting:
                inputs[_PREY, i] = max(before * math.exp(exponent / 2), 1e-300)
                continue
            mean_factor = math.expm1(exponent) / exponent if exponent else 1.0
            after = before * math.exp(exponent)
            prey[_DENSITY, i] = after if after > 1e-250 else 0.0
            prey[_EATEN, i] += before * (loss * step * mean_factor)
            largest = max(largest, abs(after - before) / richest)
    return largest


@jit()
def _diffuse(prey: Array, amount: float, mirrored: float, wrapped: float) -> None:
    """Heun's method, in steps short enough to keep the density positive. `amount` is ε Δt/Δx²."""
    cells, steps = prey.size, math.ceil(4 * amount)
    padded, start = np.empty(cells + 2), np.empty(cells)
    for _ in range(steps):
        share = amount / steps
        for i in range(cells):
            start[i] = prey[i]
        for _ in range(2):
            for i in range(cells):
                padded[i + 1] = prey[i]
            padded[0] = mirrored * prey[0] + wrapped * prey[-1]
            padded[-1] = mirrored * prey[-1] + wrapped * prey[0]
            for i in range(cells):
                prey[i] += share * (padded[i] - 2 * padded[i + 1] + padded[i + 2])
        for i in range(cells):
            prey[i] = (prey[i] + start[i]) / 2
