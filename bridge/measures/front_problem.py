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
from ...continuum.patterns.equilibria import Densities, Reactions, at_trace, key_of
from ...continuum.patterns.roots import DENSEST, RAREST
from ...continuum.patterns.stability import Stability
from ...continuum.spreading.speeds import Wave, fisher_wave
from ...continuum.waves.invasion import Invader, Invasion, invader_index, invasion, state_ahead
from ...continuum.waves.seasons import averaged
from ...continuum.waves.shocks import WavePlane, discontinuous_wave
from ...continuum.waves.wave_pinning import standstill
from ...core.diagnostics import Diagnostic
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
    holes: list[tuple[float, float]]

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
    text = f"The front {kind} pushed from behind, so the theory is only a lower bound."
    return [Diagnostic("lower-bound", text, "info", "speed")]


class FrontProblem:
    """One species of a system invades ground on which the others are steady.

    Args:
        system: the equations.
        invader: the species that is absent ahead.
        resident: of two species, the other's density ahead. By default it follows from `initial`,
            or else is the highest at which that species is steady alone.
        initial: the first densities that were given, of x and the steady densities.
        length: the domain's length, if it was given.

    Attributes:
        uneven: whether the ground differs from place to place, or changes without repeating, so
            that the front has no one speed.
        period: the period of terms that change in time, if there are such.
    """

    def __init__(
        self,
        system: System,
        invader: Invader,
        *,
        resident: float | None = None,
        initial: Sequence[Rate | None] = (),
        length: float | None = None,
    ) -> None:
        self.system, self.invader = system, invader
        self.initial = list(initial) or [None] * len(system.members)
        self.species, self._length = invader_index(system, invader), length
        self.period = system.period if system.varies_in_time else None
        self.uneven = "x" in system.axes or (system.varies_in_time and not self.period)
        #: The system whose states and scales are used, with any seasons averaged out.
        self._mean = averaged(system) if self.period else system
        self._resident, self._ahead = resident, None
        if self.uneven or resident is not None:
            return
        if system.species:
            far = np.array([length or 1e30])
            given = [
                None if r is None else float(self._given(s, far)[0])
                for s, r in enumerate(self.initial)
            ]
            self._ahead = state_ahead(self._mean, self.species, given)
        elif self.initial[1 - self.species] is not None:
            self._resident = self._given_resident()

    def _given(self, species: int, x: Array) -> Array:
        rate, names = self.initial[species], self.system.densities
        assert rate is not None
        steady = self.steady if rate.variables & set(names) else None
        return rate(x=x, **dict(zip(names, steady or [0.0] * len(names), strict=True)))

    def _with_invader(self, own: Any, others: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(own if s == self.species else each for s, each in enumerate(others))

    def _given_resident(self) -> float | None:
        """Of two species, the steady density that the other has when the invader arrives."""
        other, system = 1 - self.species, self._mean
        length = self._length or 1e9 * self._any_width()
        first = self._given(other, np.linspace(0, length, 1001))
        ahead, reaction = first[500:], system.equations[other].reaction
        if ahead[-1] <= 1e-12 * first.max():
            return None if first.any() and self._is_outrun() else 0.0
        trials = ahead * [[1], [2]]
        change = at_trace(reaction, system, self._with_invader(0, [trials] * 2)) / ahead.max()
        if np.abs(change).max() < 1e-30:  # Left alone it is steady at any density.
            self.uneven = bool(np.ptp(ahead) > 1e-6 * ahead.max())
            return float(ahead[-1])
        roots = np.array(Reactions(system, (0.0, 0.0)).alone(other))
        if (same := np.isclose(roots, ahead[-1], rtol=1e-9, atol=0)).any():
            return float(roots[same][0])
        if change[0, -1] > 0:
            return float(min(roots[roots > ahead[-1]], default=ahead[-1]))
        return float(max(roots[roots < ahead[-1]], default=0.0))

    def _any_width(self) -> float:
        edge = invasion(self.system, invader=self.invader)
        return math.sqrt(edge.diffusion / edge.growth) if edge.speed else 1.0

    def _is_outrun(self) -> bool:
        """Whether the other species, starting beside the invader, gets to empty ground first."""
        if self.system.equations[1 - self.species].balanced:
            return False
        own, other = (
            invasion(self.system, invader=name, resident=0.0).speed or 0.0
            for name in (self.invader, "prey" if self.species else "predator")
        )
        return other > own

    @cached_property
    def _states(self) -> list[UniformState]:
        """The uniform steady states with the invader in them, and saddles last."""
        # A species without a reaction stays at the density that it was given.
        kept = [float(rate()) if rate and not rate.variables else 0.0 for rate in self.initial]
        states = Stability(self._mean, conserved=self._with_invader(0.0, kept)).states
        absent = [
            s
            for s, rate in enumerate(self.initial)
            if rate and rate.is_zero and self.system.species
        ]
        states = [
            s
            for s in states
            if s.densities[self.species] and not any(s.densities[k] for k in absent)
        ]
        return sorted(states, key=lambda state: state.kind == "saddle")

    @cached_property
    def steady(self) -> Densities | None:
        """The coexistence state, or else the invader alone, or None if it has no steady density."""
        return None if self.uneven or not self._states else self._states[0].densities

    @cached_property
    def behind(self) -> Densities:
        """The densities at the left end: the steady ones, or else those given, or else a guess."""
        if self.steady:
            return self.steady
        given, ahead, system = self.initial[self.species], self.edge.ahead, self._mean
        own = None if given is None or given.variables - {"x"} else float(given(x=0.0))
        reaction = system.equations[self.species].reaction
        if (
            not own
            and (at_trace(reaction, system, self._with_invader(_ANY_DENSITY, ahead)) > 0).any()
        ):
            raise InputError(
                f"the invader has no steady density from {RAREST:.0e} to {DENSEST:.0e} to leave "
                "behind a front. Add crowding, or choose another unit of density, or give "
                f"{key_of(system, self.invader, 'initial')} as a formula of x."
            )
        return self._with_invader(own or max(ahead) or 1.0, ahead)

    @property
    def wake_is_unstable(self) -> bool:
        """Whether waves grow on the state behind the front."""
        return bool(self.steady and self._states[0].band)

    @cached_property
    def plateau(self) -> float:
        """The lowest density at which an invader that grows when rare can level off."""
        if self.uneven or not self.edge.speed:
            return math.inf
        lasting = [state for state in self._states if state.kind != "saddle"]
        return min((state.densities[self.species] for state in lasting), default=math.inf)

    @cached_property
    def edge(self) -> Invasion:
        """The linear theory of the leading edge."""
        return invasion(
            self.system, invader=self.invader, resident=self._resident, ahead=self._ahead
        )

    @cached_property
    def wave(self) -> Wave | None:
        """The front that the leading edge alone would make."""
        if self.uneven or not self.edge.speed:
            return None
        return fisher_wave(self.edge.diffusion, self.edge.growth)

    @cached_property
    def theory(self) -> FrontTheory:
        """All that is known without a run."""
        if self.uneven:
            return FrontTheory()
        edge, system = self.edge, self.system.without_bystanders()
        found = FrontTheory(edge.speed, edge.pulled, edge.notes)
        if self._has_long_tail():
            text = "The first density falls off more slowly than a front's edge, and draws it on."
            note = Diagnostic("long-tail", text, quantity="speed")
            return replace(found, pulled=None, notes=(*found.notes, note))
        with suppress(InputError, NumericalError):  # The system is not of these theories' kind.
            if self.species == 0 and edge.growth <= 0 < edge.diffusion and not edge.ahead[1]:
                balance = standstill(Stability(system))
                limit = "If the prey diffuse far more slowly than the predators, their front"
                note = Diagnostic("slow-prey", f"{limit} {balance.direction}.", "info")
                notes = *found.notes, note, *balance.notes
                return replace(found, notes=notes, direction=Direction(balance.direction))
            if self.species == 1 and system.equations[1].diffusion.is_zero:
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
        """The slowest and the fastest rate (1/time) of the reactions behind the front."""
        found = np.abs(np.linalg.eigvals(self._jacobian(self.behind)))
        if self.steady is None and math.isfinite(self.edge.growth):
            found = np.append(found, abs(self.edge.growth))  # It may be dying out slowly.
        found = found[found > 1e-12 * found.max()]
        if not found.size:
            raise InputError("the state behind the front sets no time scale. Change the reactions.")
        return float(found.min()), float(found.max())

    def _jacobian(self, densities: Sequence[float]) -> Array:
        return np.nan_to_num(Reactions(self._mean, [0.0] * len(densities)).jacobian(*densities))

    @cached_property
    def spreads(self) -> tuple[float, ...]:
        """The diffusion of each species (length²/time) behind the front."""
        system = self._mean
        return tuple(float(at_trace(e.diffusion, system, self.behind)) for e in system.equations)

    @cached_property
    def shortest_length(self) -> float:
        """The least √(D/r) on the way from the state behind to that ahead."""
        if not max(self.spreads) > 0 and not self.wave:
            raise InputError("no species diffuses, and there is no shock, so no front moves.")
        squares = [self.wave.decay**-2] if self.wave else []
        for state in np.linspace(self.behind, self.edge.ahead, 9):
            slopes = np.abs(self._jacobian(state))
            rates = np.sqrt(slopes * slopes.T).max(axis=1)  # Its own, or that of a cycle.
            squares += [s / r for s, r in zip(self.spreads, rates, strict=True) if s > 0 and r > 0]
        return math.sqrt(min(squares))
