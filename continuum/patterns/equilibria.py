"""The densities at which all reactions of a system vanish."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...biology.system import System
from ...core.errors import InputError
from ...core.formula import Array, Formula, Rate
from ..reaction_diffusion.fluxes import TRACE
from .roots import DENSEST, RAREST, all_roots, sample_densities

#: The density of the prey, of the predators, and then of any further species.
Densities = tuple[float, ...]

#: With three or more species present, Newton's method starts from this many random points in each
#: of these ranges of density. In 120 random food webs of three to six species it missed no state.
_STARTS, _RANGES = 64, ((1e-2, 1e1), (1e-4, 1e3), (1e-7, 1e9))
#: More roots than this are taken to lie along a curve.
_MOST_ROOTS = 50


def at_trace(
    rate: Rate, system: System, densities: Iterable[ArrayLike], t: ArrayLike = 0.0
) -> Array:
    """The rate with a trace in place of an absent species, so that V/(V + N) has a value."""
    pairs = zip(system.densities, densities, strict=True)
    return rate(**{name: np.maximum(density, TRACE) for name, density in pairs}, t=t)


def key_of(system: System, label: str, term: str) -> str:
    """Where a scenario gives this term of a species."""
    return f"continuum.{'species.' * (label in system.species)}{label}.{term}"


def require_uniform_terms(system: System, *names: str, of: str = "xyt") -> None:
    """Refuse a system in which any of these terms depends on position, or on time."""
    for label, member in system.members.items():
        for name, term in member.terms.items():
            kind = "diffusion" if name == "motility" else name.partition(".")[0]
            for variable in sorted(term.variables & set(of) if kind in names else ()):
                same = "at all times" if variable == "t" else "everywhere"
                raise InputError(
                    f"the {label} {name} depends on {variable}, and this analysis is of a habitat "
                    f"that is the same {same}. Take {variable} out, or run the system from a given "
                    "first state."
                )


class Partner(NamedTuple):
    """The terms of one of two species, whose taxis is towards the other."""

    diffusion: Rate
    taxis: Rate
    reaction: Rate


def is_pair(system: System) -> bool:
    """Whether there are just two species, neither of which is balanced or follows itself."""
    return not (system.species or any(e.balanced or e.density in e.taxis for e in system.equations))


def as_pair(system: System, what: str) -> tuple[Partner, Partner]:
    """The prey and the predators, for a result that holds only if they are all that there is."""
    if not is_pair(system):
        raise InputError(
            f"{what} hold only for two species, neither of which is balanced or follows itself."
        )
    prey, predator = (
        Partner(each.diffusion, each.taxis.get(other, Formula(0)), each.reaction)
        for each, other in zip(system.equations, "NV", strict=True)
    )
    return prey, predator


class Reactions:
    """The reactions of a system, and their common roots.

    A species without a reaction keeps its numbers, so its mean density must be in `conserved`.
    """

    def __init__(self, system: System, conserved: Sequence[float | None]) -> None:
        require_uniform_terms(system, "reaction")
        self._system, self._names = system, system.densities
        self.rates = [each.reaction for each in system.equations]
        self._held = [rate.is_zero for rate in self.rates]
        self._solved = list(self.rates)
        self._conserved = [*conserved, *[None] * len(self.rates)][: len(self.rates)]
        for s, (each, level) in enumerate(zip(system.equations, self._conserved, strict=True)):
            if self._held[s] and level is None:
                raise InputError(
                    f"the {each.label} reaction is zero, so any {each.label} density is steady. "
                    f"Say which one with {key_of(system, each.label, 'initial')}."
                )
            if self._held[s]:
                name = each.density
                self._solved[s] = Formula(f"{name} * (_level - {name})", {"_level": level or 0.0})

    @cached_property
    def _slopes(self) -> list[list[Rate]]:
        return [[rate.derivative(name) for name in self._names] for rate in self._solved]

    def jacobian(self, *densities: float) -> Array:
        """The slope of each reaction by each density. It is NaN if that depends on the way in."""

        def slopes(at: Iterable[float]) -> Array:
            named = dict(zip(self._names, at, strict=True))
            return np.array([[slope(**named) for slope in row] for row in self._slopes])

        found = slopes(densities)
        if not np.isfinite(found).all():
            traces = np.where(np.eye(len(densities), dtype=bool), 1e-30, TRACE)
            ways = [slopes(np.where(np.array(densities) > 0, densities, way)) for way in traces]
            unique = np.abs(ways).max() < 1e20 and np.allclose(ways, ways[0], rtol=1e-9, atol=1e-14)
            found = np.where(np.abs(ways[0]) > 1e-14, ways[0], 0) if unique else found * math.nan
        found[self._held] = 0
        return found

    def coexistence(self) -> list[Densities]:
        """The roots with both prey and predators present."""
        return [
            root
            for present in self.communities()
            if all(present[:2])
            for root in self.roots(present)
        ]

    def edges(self) -> list[Densities]:
        """The roots without the prey, the predators or both."""
        return [
            r for present in self.communities() if not all(present[:2]) for r in self.roots(present)
        ]

    def communities(self) -> NDArray[np.bool_]:
        """A row for each set of species, which says whether each is in it."""
        return np.array(list(product((True, False), repeat=len(self._names))))

    def roots(self, present: NDArray[np.bool_]) -> list[Densities]:
        """The roots at which just these species are present."""
        rows = np.flatnonzero(present)
        # A species that is supplied by those present, such as a scent, cannot be absent.
        trials = np.outer(present, [0.37, 2.9]) ** (1 + np.arange(len(present))[:, None] / 7)
        if rows.size > 1 and not any(self._stay_absent(tuple(each)) for each in trials.T):
            return []
        if rows.size < 2:
            levels = self.alone(int(rows[0])) if rows.size else [0.0]
            found = [tuple(level * bool(each) for each in present) for level in levels]
        else:
            starts = self._along_nullclines(rows) if rows.size == 2 else _scattered(rows.size)
            guesses = np.zeros((len(present), starts.shape[1]))
            guesses[rows] = starts
            found = self.polish(guesses)
        if len(found) > _MOST_ROOTS:
            raise InputError(
                "the reactions vanish together along a whole curve, so no steady state stands "
                "alone. Add a term that fixes the densities, such as crowding."
            )
        return [root for root in found if self._stay_absent(root)]

    def _along_nullclines(self, rows: NDArray[np.intp]) -> Array:
        """Points of a grid of two densities, next to which one of their reactions changes sign."""
        both = np.meshgrid(*[sample_densities(120)] * 2)
        at = dict.fromkeys(self._names, np.array(TRACE))
        at |= {self._names[row]: each for row, each in zip(rows, both, strict=True)}
        near = np.zeros(both[0].shape, dtype=bool)
        for row in rows:
            gains = self._solved[row](**at) > 0
            near[1:] |= gains[1:] != gains[:-1]
            near[:, 1:] |= gains[:, 1:] != gains[:, :-1]
            near[:, :-1] |= gains[:, 1:] != gains[:, :-1]
        return np.array(both)[:, near]

    def polish(self, guesses: Array) -> list[Densities]:
        """The distinct roots that Newton's method reaches from these columns of densities.

        Species that are absent from the first column stay absent.
        """
        roots: list[Densities] = []
        rows = np.flatnonzero(guesses[:, :1].any(axis=1))
        with np.errstate(all="ignore"):
            for _ in range(30 if rows.size <= 2 else 60):
                if not guesses.size:
                    break
                step = self._newton_step(guesses, rows)
                size, guesses = np.abs(step).max(axis=0), guesses.copy()
                guesses[rows] *= np.exp(
                    step / np.maximum(size, 1) if rows.size <= 2 else np.clip(step, -1, 1)
                )
                inside = ((guesses[rows] > RAREST) & (guesses[rows] < DENSEST)).all(axis=0)
                done = guesses[:, inside & (size < 1e-9)]
                for root in roots:
                    done = done[:, ~alike(done, root)]
                while done.size:
                    roots.append(tuple(done[:, 0].tolist()))
                    done = done[:, ~alike(done, roots[-1])]
                guesses = guesses[:, inside & (size >= 1e-9)]
        return roots

    def _newton_step(self, guesses: Array, rows: NDArray[np.intp]) -> Array:
        """The step in the logarithms of these densities, by their rates per head, in any units."""
        at = dict(zip(self._names, np.maximum(guesses, TRACE), strict=True))
        rates = np.array([self._solved[s](**at) for s in rows])
        slopes = np.array([[self._slopes[s][k](**at) for k in rows] for s in rows]) * guesses[rows]
        np.einsum("ii...->i...", slopes)[...] -= rates
        if rows.size == 2:
            (f, g), ((a, b), (c, d)) = rates, slopes
            return np.array([b * g - d * f, c * f - a * g]) / (a * d - b * c)
        sizes = np.abs(slopes).max(axis=1)
        matrices = np.moveaxis(slopes / sizes[:, None], -1, 0)
        regular = np.abs(np.linalg.det(matrices)) > 0
        step = np.full(rates.T.shape, np.nan)
        step[regular] = np.linalg.solve(matrices[regular], -(rates / sizes).T[regular, :, None])[
            ..., 0
        ]
        return step.T

    def alone(self, species: int) -> list[float]:
        """The densities at which one species is steady without any other, highest first."""

        def rate(densities: Array) -> Array:
            at = [densities if s == species else 0 for s in range(len(self._names))]
            return at_trace(self._solved[species], self._system, at)

        return all_roots(rate, sample_densities(8000))[::-1]

    def _stay_absent(self, densities: Densities) -> bool:
        return all(
            self._conserved[s] == 0
            if self._held[s]
            else abs(float(at_trace(self.rates[s], self._system, densities))) < 1e-15
            for s in np.flatnonzero(np.array(densities) == 0)
        )


def _scattered(species: int) -> Array:
    """Seeded random columns of densities."""
    shares = np.random.default_rng(0).random((len(_RANGES), species, _STARTS))
    return np.hstack(
        [low * (high / low) ** s for (low, high), s in zip(_RANGES, shares, strict=True)]
    )


def alike(columns: ArrayLike, other: Densities) -> NDArray[np.bool_]:
    """Whether each column of densities is this one, but for rounding."""
    return (np.abs(np.transpose(columns) - other) <= 1e-6 * np.array(other)).all(axis=-1)
