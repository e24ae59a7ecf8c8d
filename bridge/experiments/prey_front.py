"""The `front` experiment: how fast does one species of a system invade?"""

import math
from functools import partial
from typing import Any

import numpy as np

from ...biology.habitat import Boundary, Habitat
from ...biology.system import System
from ...continuum.patterns.equilibria import Pair, at_trace
from ...continuum.patterns.stability import Stability
from ...continuum.reaction_diffusion.resolution import MOST_CELLS
from ...continuum.spreading.speeds import Wave, fisher_wave
from ...continuum.waves.invasion import Invader, invader_index, invasion
from ...continuum.waves.shocks import WavePlane, discontinuous_wave
from ...continuum.waves.wave_pinning import standstill
from ...core.errors import InputError, NumericalError
from ...core.formula import Array, RateLike, require_positive
from ...core.simulation import Frame, Simulation
from ..measurement import Measurement
from ..measures.fronts import Front, front_position
from ..settings import Settings
from .experiment import round_down
from .procedure import Series
from .system_run import LEVEL, Profile, SystemRun


def front_theory(
    system: System, *, invader: Invader = "prey", resident: float | None = None
) -> dict[str, Any]:
    """What theory says of a front: its speed as `theory`, or None, and `notes`.

    Prey with an Allee effect get the `direction` of their front in the limit of slow prey.
    Predators that enter immobile prey by taxis alone get their `shock`.
    """
    edge = invasion(system, invader=invader, resident=resident)
    found: dict[str, Any] = {"theory": edge.speed, "notes": list(edge.notes)}
    try:
        if invader == "prey" and edge.growth <= 0 and edge.diffusion > 0 and not edge.ahead[1]:
            balance = standstill(Stability(system))
            found["direction"] = balance.direction
            limit = "If the prey diffuse far more slowly than the predators, their front"
            found["notes"] += [f"{limit} {balance.direction}.", *balance.notes]
        elif invader == "predator" and system.predator.diffusion.is_zero:
            stability = Stability(system)
            wave = discontinuous_wave(stability)
            plane = WavePlane(stability, wave.attrs["speed"])
            if math.isclose(edge.ahead[0], plane.capacity, rel_tol=1e-6):
                shock = {"jump": wave.attrs["jump"], "holes": plane.holes()}
                return {"theory": plane.speed, "shock": shock, "notes": []}
    except (InputError, NumericalError) as error:  # The system is not of that theory's kind.
        found["notes"].append(f"No other theory applies: {error}")
    return found


class PreyFront(SystemRun):
    """The coexistence state fills the left of the line. The speed of its edge is measured.

    Args:
        system: the equations.
        invader: the species that is absent ahead. The other is at its own steady density there.
        length: by default, room for the fastest front that the system could make.
        boundary: "reflecting" or "absorbing".
        prey, predators: first densities, as formulas of x and of the steady densities V and N.
        duration: by default long enough for the speed to settle.
        frames: how many times the fields are saved.
        scheme, dt, tolerance: as for `General`.
        settings: its `cells` and `memory_gb` are used.
    """

    kind = "front"
    quantity = "speed"

    def __init__(
        self,
        system: System,
        *,
        invader: Invader = "prey",
        length: float | None = None,
        boundary: Boundary = "reflecting",
        prey: RateLike | None = None,
        predators: RateLike | None = None,
        duration: float | None = None,
        frames: int = 121,
        scheme: str | None = None,
        dt: float | None = None,
        tolerance: float | None = None,
        settings: Settings | None = None,
    ) -> None:
        if boundary == "periodic":
            raise InputError("a front needs two ends. Make the boundary reflecting or absorbing.")
        for name, value in (("length", length), ("duration", duration)):
            if value is not None:
                require_positive(name, value)
        self._take(system, (prey, predators), scheme=scheme, dt=dt, tolerance=tolerance)
        self.invader, self.settings = invader, settings or Settings()
        self._species = s = invader_index(invader)
        terms = [*system.prey.terms.values(), *system.predator.terms.values()]
        #: What `front_theory` says of it.
        self.theory: dict[str, Any] = {"theory": None, "notes": []}
        self._behind: Pair | None = None
        self._wave: Wave | None = None
        if any("x" in term.variables for term in terms):
            if length is None or duration is None:
                raise InputError(
                    "terms depend on x, so give domain.length and experiment.duration."
                )
            self._width, ahead, place = length / 200, (0.0, 0.0), 0.0
        else:
            self._behind, resident = _behind(system, s), self._resident(length)
            self.theory = front_theory(system, invader=invader, resident=resident)
            ahead = invasion(system, invader=invader, resident=resident).ahead
            duration, length, place = self._lay_out(resident, duration, length)
        self.habitat = Habitat(length, boundary)
        self._schedule(duration, frames)
        steps: list[Profile] = [
            partial(_step, place, *ends) for ends in zip(self._behind or ahead, ahead, strict=True)
        ]
        self._first = self._start(self._behind, steps)
        cells = (25 if "shock" in self.theory else 5) * length / self._width
        self._choose_cells(self._first, min(20 * math.ceil(cells / 20), MOST_CELLS))

    def _resident(self, length: float | None) -> float | None:
        """The other species is absent ahead if its given first density says so."""
        given = self.initial[1 - self._species]
        if given is None or self._behind is None:
            return None
        return None if given(x=length or 1e9, V=self._behind[0], N=self._behind[1]) > 0 else 0.0

    def _lay_out(
        self, resident: float | None, duration: float | None, length: float | None
    ) -> tuple[float, float, float]:
        """The duration, the length and the front's first place, from the system's own scales."""
        assert self._behind
        edge = invasion(self.system, invader=self.invader, resident=resident)
        speed, both = self.theory["theory"], (self.system.prey, self.system.predator)
        if edge.speed:
            self._width = math.sqrt(edge.diffusion / edge.growth)
            if edge.pulled:
                self._wave = fisher_wave(edge.diffusion, edge.growth)
            duration = duration or round_down(200 / edge.growth)
            length = length or round_down(1.3 * speed * duration + 60 * self._width)
            return duration, length, min(20 * self._width, length / 10)
        rates = np.abs(np.linalg.eigvals(Stability(self.system).reactions.jacobian(*self._behind)))
        if not rates.min() > 0:
            raise InputError("the state behind the front sets no time scale. Change the reactions.")
        duration = duration or round_down((20 if speed else 50) / rates.min())
        if speed:
            self._width = speed / rates.min()
            length = length or round_down(1.3 * speed * duration + 10 * self._width)
            return duration, length, min(3 * self._width, length / 5)
        spreads = [float(at_trace(each.diffusion, *self._behind)) for each in both]
        if not max(spreads) > 0:
            raise InputError("neither species diffuses, and there is no shock, so no front moves.")
        self._width = math.sqrt((spreads[self._species] or max(spreads)) / rates.max())
        travel = 0.2 * self._width * rates.max() * duration
        length = length or round_down(2 * travel + 10 * math.sqrt(max(spreads) / rates.min()))
        return duration, length, length / 2

    def simulation(self, level: str = LEVEL, seed: int = 0) -> Simulation:
        return self._solve(level, self._first)

    def gauge(self, frame: Frame) -> dict[str, Any]:
        invaders = frame[("prey", "density")[self._species]]
        position, peak = front_position(invaders, self.habitat.length, 0)
        return {"front": position, "peak": peak}

    def read(self, series: Series, simulation: Any) -> Measurement:
        front = Front(self.times, series["front"], series["peak"], self.habitat.length, self._width)
        data = self.curves(front=front.positions)
        if fault := front.fault():
            return Measurement(LEVEL, status=fault[0], notes=fault[1:], data=data)
        speed, settled = self._final_speed(front)
        if not settled:
            note = (
                f"The front's speed, about {front.mean_speed(0.75 * self.duration):.3g}, had not "
                f"settled by t = {self.duration:g}. Raise experiment.duration."
            )
            return Measurement(LEVEL, status="unsettled", notes=(note,), data=data)
        return Measurement(LEVEL, speed, data=data)

    def _final_speed(self, front: Front) -> tuple[float, bool]:
        """A front that its edge may pull lags by a logarithm. Any other settles exponentially."""
        if self.theory["theory"] and "shock" not in self.theory:
            return front.final_speed(self._wave)
        marks = np.interp(np.array([0.6, 0.8, 1]) * self.duration, self.times, front.positions)
        earlier, last = np.diff(marks) / (0.2 * self.duration)
        return float(last), abs(last - earlier) <= 0.01 * max(
            abs(last), 5 * self._width / self.duration
        )

    def annotate(self, measured: Measurement) -> Measurement:
        known = {name: each for name, each in self.theory.items() if name != "notes"}
        return super().annotate(measured).adding(*self.theory["notes"], **known)

    def summary(self) -> dict[str, Any]:
        return {**super().summary(), "invader": self.invader}


def _behind(system: System, invader: int) -> Pair:
    """The coexistence state, or else the invader alone."""
    for state in Stability(system, conserved=(0.0, 0.0)).states:
        if (state.prey, state.predator)[invader]:
            return state.prey, state.predator
    raise InputError("the invader has no steady density to leave behind a front.")


def _step(place: float, behind: float, ahead: float, x: Array) -> Array:
    return np.where(x < place, behind, ahead)
