"""The densities at which both reactions of a system vanish."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...biology.system import System
from ...core.errors import InputError
from ...core.formula import Array, Formula, Rate
from ..reaction_diffusion.fluxes import TRACE
from ..reaction_diffusion.terms import DENSITIES, SPECIES
from .roots import DENSEST, RAREST, all_roots, sample_densities

#: The density of the prey, then that of the predators.
Pair = tuple[float, float]


def at_trace(rate: Rate, prey: ArrayLike, predators: ArrayLike) -> Array:
    """The rate with a trace in place of an absent species, so that V/(V + N) has a value."""
    return rate(V=np.maximum(prey, TRACE), N=np.maximum(predators, TRACE))


def require_uniform_terms(system: System, *names: str) -> None:
    """Refuse a system in which any of these terms depends on position."""
    for species in SPECIES:
        for name in names:
            for axis in sorted(getattr(system, species).terms[name].variables & {"x", "y"}):
                raise InputError(
                    f"the {species} {name} depends on {axis}, and this analysis is of a habitat "
                    f"that is the same everywhere. Take {axis} out, or run the system from a given "
                    "first state."
                )


class Reactions:
    """The reactions f(V, N) and g(V, N) of a system, and their common roots.

    A species without a reaction keeps its numbers, so its mean density must be in `conserved`.
    """

    def __init__(self, system: System, conserved: tuple[float | None, float | None]) -> None:
        require_uniform_terms(system, "reaction")
        self.rates = [system.prey.reaction, system.predator.reaction]
        self._held = [rate.is_zero for rate in self.rates]
        self._solved, self._conserved = list(self.rates), conserved
        for s, (name, level) in enumerate(zip(DENSITIES, conserved, strict=True)):
            if self._held[s] and level is None:
                raise InputError(
                    f"the {SPECIES[s]} reaction is zero, so any {SPECIES[s]} density is steady. "
                    f"Say which one with continuum.{SPECIES[s]}.initial."
                )
            if self._held[s]:
                self._solved[s] = Formula(f"{name} * (level - {name})", {"level": level or 0.0})

    @cached_property
    def _slopes(self) -> list[Rate]:
        return [rate.derivative(name) for rate in self._solved for name in DENSITIES]

    def jacobian(self, prey: float, predators: float) -> Array:
        """The slopes of f and g by V and N. They are NaN where they depend on the way in."""

        def slopes(v: float, n: float) -> Array:
            return np.array([slope(V=v, N=n) for slope in self._slopes]).reshape(2, 2)

        found = slopes(prey, predators)
        if not np.isfinite(found).all():
            ways = [slopes(prey or v, predators or n) for v, n in ((1e-30, TRACE), (TRACE, 1e-30))]
            unique = np.abs(ways).max() < 1e20 and np.allclose(
                ways[0], ways[1], rtol=1e-9, atol=1e-14
            )
            found = np.where(np.abs(ways[0]) > 1e-14, ways[0], 0) if unique else found * math.nan
        found[self._held] = 0
        return found

    def coexistence(self) -> list[Pair]:
        """The roots with both species present, by Newton's method from all along the nullclines."""
        grid = sample_densities(120)
        prey, predators = np.meshgrid(grid, grid)
        near = np.zeros(prey.shape, dtype=bool)
        for rate in self._solved:
            gains = rate(V=prey, N=predators) > 0
            near[1:] |= gains[1:] != gains[:-1]
            near[:, 1:] |= gains[:, 1:] != gains[:, :-1]
            near[:, :-1] |= gains[:, 1:] != gains[:, :-1]
        roots = self.polish(np.array([prey[near], predators[near]]))
        if len(roots) > 50:
            raise InputError(
                "the two reactions vanish together along a whole curve, so no steady state stands "
                "alone. Add a term that fixes the densities, such as crowding."
            )
        return roots

    def polish(self, guesses: Array) -> list[Pair]:
        """The distinct roots that Newton's method reaches from these columns of (V, N).

        It works on the per-capita rates and the logarithms of the densities, so scale is no matter.
        """
        roots: list[Pair] = []
        with np.errstate(all="ignore"):
            for _ in range(30):
                if not guesses.size:
                    break
                v, n = guesses
                f, g, fv, fn, gv, gn = (r(V=v, N=n) for r in (*self._solved, *self._slopes))
                a, b, c, d = fv * v - f, fn * n, gv * v, gn * n - g
                step = np.array([b * g - d * f, c * f - a * g]) / (a * d - b * c)
                size = np.abs(step).max(axis=0)
                guesses = guesses * np.exp(step / np.maximum(size, 1))
                inside = ((guesses > RAREST) & (guesses < DENSEST)).all(axis=0)
                done = guesses[:, inside & (size < 1e-9)]
                for root in roots:
                    done = done[:, ~alike(done, root)]
                while done.size:
                    roots.append((float(done[0, 0]), float(done[1, 0])))
                    done = done[:, ~alike(done, roots[-1])]
                guesses = guesses[:, inside & (size >= 1e-9)]
        return roots

    def alone(self, species: int) -> list[float]:
        """The densities at which one species is steady without the other, highest first."""

        def rate(densities: Array) -> Array:
            return at_trace(self._solved[species], *((0, densities) if species else (densities, 0)))

        return all_roots(rate, sample_densities(8000))[::-1]

    def edges(self) -> list[Pair]:
        """The roots with one species absent, or both."""
        pairs = [*((v, 0.0) for v in self.alone(0)), *((0.0, n) for n in self.alone(1)), (0.0, 0.0)]
        return [pair for pair in pairs if all(self._stays_absent(s, pair) for s in range(2))]

    def _stays_absent(self, species: int, pair: Pair) -> bool:
        if pair[species]:
            return True
        if self._held[species]:
            return self._conserved[species] == 0
        return abs(float(at_trace(self.rates[species], *pair))) < 1e-15


def alike(pairs: ArrayLike, other: Pair) -> NDArray[np.bool_]:
    """Whether each column of densities is this pair, but for rounding."""
    return (np.abs(np.transpose(pairs) - other) <= 1e-6 * np.array(other)).all(axis=-1)
