"""The two states that the front of a system joins, its scales, and what theory says of it."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...biology.system import System
from ...continuum.patterns.dispersion import UniformState
from ...continuum.patterns.equilibria import Pair, Reactions, at_trace
from ...continuum.patterns.roots import DENSEST, RAREST
from ...continuum.patterns.stability import Stability
from ...continuum.reaction_diffusion.terms import SPECIES
from ...continuum.spreading.speeds import Wave, fisher_wave
from ...continuum.waves.invasion import Invader, Invasion, invader_index, invasion
from ...continuum.waves.shocks import WavePlane, discontinuous_wave
from ...continuum.waves.wave_pinning import standstill
from ...core.errors import InputError, NumericalError
from ...core.formula import Array, Rate
from ..details import Detail, FrontKind, Theory

_ANY_DENSITY = np.geomspace(1e-30, 1e30, 2000)


@dataclass(frozen=True)
class Direction(Detail):
    """Whether a front of slow prey with an Allee effect "advances" or "retreats"."""

    direction: str


@dataclass(frozen=True)
class Shock(Detail):
    """The predators' density behind their jump, and the holes in the wall of singularities."""

    jump: float
    holes: list[Pair]

    def summary(self) -> dict[str, Any]:
        return {"shock": super().summary()}


@dataclass(frozen=True)
class FrontTheory:
    """What is known of a front without a run. Unless `pulled`, its `speed` is a lower bound."""

    speed: float | None = None
    pulled: bool | None = None
    notes: tuple[str, ...] = ()
    direction: Direction | None = None
    shock: Shock | None = None

    def records(self) -> list[Detail]:
        further = [each for each in (self.direction, self.shock) if each]
        return [Theory(self.speed), FrontKind(self.pulled), *further]

    def summary(self) -> dict[str, Any]:
        """Its keys in JSON."""
        keys = {key: value for each in self.records() for key, value in each.summary().items()}
        return {**keys, "notes": [*self.notes, *bound_notes(self.speed, self.pulled)]}


def bound_notes(linear_speed: float | None, pulled: bool | None) -> list[str]:
    """The warning that goes with a linear speed that is not shown to be the speed."""
    if linear_speed is None or pulled:
        return []
    kind = "may be" if pulled is None else "is"
    return [f"The front {kind} pushed from behind, so the theory is only a lower bound."]


class FrontProblem:
    """One species of a system invades ground on which the other is steady.

    Args:
        system: the equations.
        invader: the species that is absent ahead.
        resident: the other's density ahead. By default it follows from `initial`, or else is the
            highest at which that species is steady alone.
        initial: the first densities of prey and predators that were given, of x, V and N.
        length: the domain's length, if it was given.
    """

    def __init__(
        self,
        system: System,
        invader: Invader,
        *,
        resident: float | None = None,
        initial: Sequence[Rate | None] = (None, None),
        length: float | None = None,
    ) -> None:
        self.system, self.invader, self.initial = system, invader, initial
        self.species, self._length = invader_index(invader), length
        terms = [*system.prey.terms.values(), *system.predator.terms.values()]
        #: Whether the ground differs from place to place, so that the front has no one speed.
        self.uneven = any("x" in term.variables for term in terms)
        self._resident = resident
        if resident is None and not self.uneven and initial[1 - self.species] is not None:
            self._resident = self._given_resident()

    def _given(self, species: int, x: Array) -> Array:
        rate, (prey, predators) = self.initial[species], self.steady or (0.0, 0.0)
        assert rate is not None
        return rate(x=x, V=prey, N=predators)

    def _pair(self, own: Any, other: Any) -> tuple[Any, Any]:
        return (other, own) if self.species else (own, other)

    def _given_resident(self) -> float | None:
        """The steady density that the other species has reached when the invader arrives."""
        other = 1 - self.species
        length = self._length or 1e9 * self._any_width()
        first = self._given(other, np.linspace(0, length, 1001))
        ahead, reaction = first[500:], getattr(self.system, SPECIES[other]).reaction
        if ahead[-1] <= 1e-12 * first.max():
            return None if first.any() and self._is_outrun() else 0.0
        pace = at_trace(reaction, *self._pair(0, ahead * [[1], [2]])) / ahead.max()
        if np.abs(pace).max() < 1e-30:  # Left alone it is steady at any density.
            self.uneven = bool(np.ptp(ahead) > 1e-6 * ahead.max())
            return float(ahead[-1])
        roots = np.array(Reactions(self.system, (0.0, 0.0)).alone(other))
        if (same := np.isclose(roots, ahead[-1], rtol=1e-9, atol=0)).any():
            return float(roots[same][0])
        if pace[0, -1] > 0:
            return float(min(roots[roots > ahead[-1]], default=ahead[-1]))
        return float(max(roots[roots < ahead[-1]], default=0.0))

    def _any_width(self) -> float:
        edge = invasion(self.system, invader=self.invader)
        return math.sqrt(edge.diffusion / edge.growth) if edge.speed else 1.0

    def _is_outrun(self) -> bool:
        """Whether the other species, starting beside the invader, gets to empty ground first."""
        own, other = (
            invasion(self.system, invader=name, resident=0.0).speed or 0.0
            for name in (self.invader, "prey" if self.species else "predator")
        )
        return other > own

    @cached_property
    def _states(self) -> list[UniformState]:
        """The uniform steady states with the invader in them, and saddles last."""
        given = self.initial[1 - self.species]
        # A species without a reaction stays at the density that it was given.
        kept = float(given()) if given is not None and not given.variables else 0.0
        states = Stability(self.system, conserved=self._pair(0.0, kept)).states
        states = [state for state in states if (state.prey, state.predator)[self.species]]
        return sorted(states, key=lambda state: state.kind == "saddle")

    @cached_property
    def steady(self) -> Pair | None:
        """The coexistence state, or else the invader alone, or None if it has no steady density."""
        if self.uneven or not self._states:
            return None
        return self._states[0].prey, self._states[0].predator

    @cached_property
    def behind(self) -> Pair:
        """The densities at the left end: the steady ones, or else those given, or else a guess."""
        if self.steady:
            return self.steady
        left = [
            None if rate is None or rate.variables - {"x"} else float(rate(x=0.0))
            for rate in self.initial
        ]
        other = self.edge.ahead[1 - self.species]
        own = left[self.species]
        reaction = getattr(self.system, self.invader).reaction
        if not own and (at_trace(reaction, *self._pair(_ANY_DENSITY, other)) > 0).any():
            raise InputError(
                f"the invader has no steady density from {RAREST:.0e} to {DENSEST:.0e} to leave "
                "behind a front. Add crowding, or choose another unit of density, or give "
                f"continuum.{self.invader}.initial as a formula of x."
            )
        return self._pair(own or other or 1.0, other)

    @property
    def wake_is_unstable(self) -> bool:
        return bool(self.steady and self._states[0].band)

    @cached_property
    def plateau(self) -> float:
        """The lowest density at which an invader that grows when rare can level off."""
        if self.uneven or not self.edge.speed:
            return math.inf
        lasting = [state for state in self._states if state.kind != "saddle"]
        return min(((s.prey, s.predator)[self.species] for s in lasting), default=math.inf)

    @cached_property
    def edge(self) -> Invasion:
        return invasion(self.system, invader=self.invader, resident=self._resident)

    @cached_property
    def wave(self) -> Wave | None:
        """The front that the leading edge alone would make."""
        if self.uneven or not self.edge.speed:
            return None
        return fisher_wave(self.edge.diffusion, self.edge.growth)

    @cached_property
    def theory(self) -> FrontTheory:
        if self.uneven:
            return FrontTheory()
        edge, system = self.edge, self.system
        found = FrontTheory(edge.speed, edge.pulled, edge.notes)
        if self._has_long_tail():
            note = "The first density falls off more slowly than a front's edge, and draws it on."
            return replace(found, pulled=None, notes=(*found.notes, note))
        with suppress(InputError, NumericalError):  # The system is not of these theories' kind.
            if self.species == 0 and edge.growth <= 0 < edge.diffusion and not edge.ahead[1]:
                balance = standstill(Stability(system))
                limit = "If the prey diffuse far more slowly than the predators, their front"
                notes = *found.notes, f"{limit} {balance.direction}.", *balance.notes
                return replace(found, notes=notes, direction=Direction(balance.direction))
            if self.species == 1 and system.predator.diffusion.is_zero:
                stability = Stability(system)
                wave = discontinuous_wave(stability)
                plane = WavePlane(stability, wave.attrs["speed"])
                if math.isclose(edge.ahead[0], plane.capacity, rel_tol=1e-6):
                    shock = Shock(wave.attrs["jump"], plane.holes())
                    return FrontTheory(plane.speed, pulled=True, shock=shock)
        return found

    def _has_long_tail(self) -> bool:
        if self.initial[self.species] is None or self.wave is None:
            return False
        far = self._length or 500 / self.wave.decay
        near = far - min(10 / self.wave.decay, far / 10)
        before, after = self._given(self.species, np.array([near, far]))
        return bool(after > before * math.exp(-0.999 * self.wave.decay * (far - near)))

    @cached_property
    def rates(self) -> tuple[float, float]:
        """The slowest and the fastest pace (1/time) of the reactions behind the front."""
        found = np.abs(np.linalg.eigvals(np.nan_to_num(self._jacobian(*self.behind))))
        if self.steady is None and math.isfinite(self.edge.growth):
            found = np.append(found, abs(self.edge.growth))  # It may be dying out slowly.
        found = found[found > 1e-12 * found.max()]
        if not found.size:
            raise InputError("the state behind the front sets no time scale. Change the reactions.")
        return float(found.min()), float(found.max())

    def _jacobian(self, prey: float, predators: float) -> Array:
        return Reactions(self.system, (0.0, 0.0)).jacobian(prey, predators)

    @cached_property
    def spreads(self) -> Pair:
        """The diffusion of prey and predators (length²/time) behind the front."""
        prey, predators = (
            float(at_trace(each.diffusion, *self.behind))
            for each in (self.system.prey, self.system.predator)
        )
        return prey, predators

    @cached_property
    def shortest_length(self) -> float:
        """The least √(D/r) on the way from the state behind to that ahead."""
        if not max(self.spreads) > 0 and not self.wave:
            raise InputError("neither species diffuses, and there is no shock, so no front moves.")
        squares = [self.wave.decay**-2] if self.wave else []
        for state in np.linspace(self.behind, self.edge.ahead, 9):
            (a, b), (c, d) = np.nan_to_num(self._jacobian(*state))
            paces = np.maximum(np.abs([a, d]), math.sqrt(abs(b * c)))
            squares += [s / p for s, p in zip(self.spreads, paces, strict=True) if s > 0 and p > 0]
        return math.sqrt(min(squares))
