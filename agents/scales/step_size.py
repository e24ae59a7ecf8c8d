"""The step, the crowding length and the breakpoints that a model's own scales call for."""

import math
from functools import lru_cache

import numpy as np

from ...biology.capacity import local_capacity
from ...biology.community import Community
from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...biology.local_state import LocalState
from ...biology.prey_map import PreyMap
from ...core.diagnostics import Diagnostic
from ...core.errors import InputError, NumericalError
from ...core.formula import Array, Formula, Rate
from ..placement import Placement
from .breakpoints import (
    Breakpoints,
    Curve,
    Lines,
    find_breakpoints,
    find_curves,
    find_dates,
    in_plane,
    joined,
    off_faces,
    seams,
)
from .line_scales import LineScales, time_span
from .transects import Transect, felt_prey, find_transects


class RateFailure(NumericalError):
    """A rate was negative or undefined for an agent that had this `satiation`."""

    def __init__(self, message: str, satiation: float = 0.0) -> None:
        super().__init__(message)
        self.satiation = satiation


def default_step(
    forager: Forager | Community, habitat: Habitat, release: Release | None = None
) -> float:
    """The longest round step that keeps the bias of profiles and speeds well under 0.2%.

    Events happen at their own times, so their rates do not limit the step. What limits it is how
    fast those rates change along a path, and how fast the crowd and live prey change.

    Args:
        forager, habitat: the animal, or several species, and where it lives.
        release: adds what it knows: the first satiation, and how hard live prey are grazed.

    Returns:
        The step, a time.

    Example:
        >>> from preytaxis.biology import Forager, Habitat
        >>> default_step(Forager(1, 1, moving_birth=1, moving_death="N"), Habitat(10))
        0.01
    """
    return step_scales(forager, habitat, release).step


class StepScales:
    """The scales of a lone forager. In the plane they are the finest of those on some transects.

    Attributes:
        accurate_step: the longest accurate step. It is infinite where every step is exact. For
            movers that turn many times in a step it can be far longer than the default.
        speed: the highest speed of any mode and type.
        time: the period of the rates in time, or the end of the run, if any rate changes.
        notes: warnings.
    """

    def __init__(
        self, predators: Forager | Community, habitat: Habitat, release: Release | None = None
    ) -> None:
        self.community, self.habitat = as_community(predators), habitat
        foragers = self._foragers = list(self.community.species.values())
        for forager in foragers:
            habitat.require_fit(forager)
        self.time = time_span(foragers, habitat.prey)
        self._transects = [Transect(forager, habitat, (1.0, 0.0), 0.0) for forager in foragers]
        if habitat.dimensions == 2:
            self._transects = [each for one in foragers for each in find_transects(one, habitat)]
        met = habitat.prey_values()
        crowd, first = self._crowd(release, met), release.satiation if release else None
        self._satiations = [each.satiation_range(met, first) for each in foragers]
        self._terms = [rate for each in foragers for rate in each.terms.values()]
        self._terms += habitat.prey.terms.values()
        #: Whether the ground varies in more than one direction.
        self._crossed = len(self._transects) > len(foragers)
        times = (
            self.time.samples(self._terms, 4 if self._crossed else 12) if self.time else np.zeros(1)
        )
        self._lines = [
            LineScales(t.forager, t.habitat, met, crowd, first, times) for t in self._transects
        ]
        self.speed = max(line.speed for line in self._lines)
        self._leg = min(line.accurate_leg for line in self._lines)
        self._usual_leg = max(line.usual_leg for line in self._lines)
        self.accurate_step = min(line.accurate_step for line in self._lines)
        if self._usual_leg > self._leg:  # Events alone do not keep the legs short enough.
            self.accurate_step = min(self.accurate_step, self._leg)
        self.notes = list(dict.fromkeys(note for line in self._lines for note in line.notes))
        if self._crossed and any(map(self._has_unknown_jumps, foragers)):
            self.notes.append(
                Diagnostic(
                    "jump-in-a-function",
                    "A rate or the prey density jumps with x and y and is not a formula, so agents "
                    "find a slanting or curved jump only to within a step. Write it as a formula.",
                )
            )

        for forager in foragers:
            if forager.drifts and any(
                self._jumps_with_place(m.speed) for m in forager.modes.values()
            ):
                raise InputError(
                    "agents cannot yet combine a drift with a speed that jumps from place to "
                    "place, since they can be trapped at the jump. Smooth the speed with tanh, "
                    "let the turning or resting jump in its place, or leave out the agents."
                )

    def _crowd(self, release: Release | None, prey: Array) -> float:
        """The highest density released, or without a release about the highest capacity."""
        habitat = self.habitat
        if release is None:
            shares = np.array([0.1, 0.45, 0.8])
            at = {"x": habitat.length * shares, "y": (habitat.width or 0.0) * shares}
            at["t"] = shares * (self.time.length if self.time else 0.0)
            crowded = (each for each in self._foragers if each.feels_crowding)
            found = [local_capacity(LocalState(each, prey.max(), **at)) for each in crowded]
            return max(
                (
                    float(c.sum(axis=0).max(where=np.isfinite(c).all(axis=0), initial=0))
                    for c in found
                ),
                default=0.0,
            )
        if not release.density.variables:
            return float(release.density())
        if habitat.width is not None:
            return Placement(release, habitat).peak
        sampled = np.nan_to_num(release.density(x=habitat.centres(4096)), posinf=0, neginf=0)
        return float(np.abs(sampled).max() or release.cell_means(habitat, 4096).max())

    def _jumps_with_place(self, rate: Rate) -> bool:
        prey = self.habitat.prey
        rates = [rate, prey.density] if "V" in rate.variables and not prey.live else [rate]
        found = any(line.features and line.features.jumps.size for line in self._lines)
        return any(
            any(map(each.jumps_in, "xyV")) or isinstance(each, PreyMap)
            if isinstance(each, Formula | PreyMap)
            else found and not each.variables.isdisjoint("xyV")
            for each in rates
        )

    def _has_unknown_jumps(self, forager: Forager) -> bool:
        rates = [felt_prey(forager, self.habitat).density, *forager.rates.values()]
        hidden = any(
            rate.variables >= {"x", "y"} for rate in rates if not isinstance(rate, Formula)
        )
        return hidden and any(line.features and line.features.jumps.size for line in self._lines)

    @property
    def step(self) -> float:
        """The default step: 1, 2, 2.5, 4 or 5 times a power of ten.

        A checkpoint holds its step, so one saved at the default relies on this rule.
        """
        longest = min(
            self.accurate_step, self._leg, *(line.max_default_step for line in self._lines)
        )
        power = math.floor(math.log10(longest) + 1e-9)
        steps = [float(f"{digits}e{power}") for digits in (1, 2, 2.5, 4, 5)]
        return max(step for step in steps if step <= longest * (1 + 1e-8))

    @property
    def crowding_length(self) -> float:
        """Half the shorter of the lengths over which a front and the landscape change.

        It is at most the side of a map's cell.
        """
        tiles = self.habitat.prey.map.cell_size if self.habitat.prey.map else ()
        return min([*tiles, *(line.crowding_length for line in self._lines)])

    def overshot(self, dt: float, satiation: float) -> bool:
        """Whether too long a step has led to a satiation that the forager cannot have."""
        low, high = np.min(self._satiations), np.max(self._satiations)
        return dt > 2 * self.step and not low - 1e-6 <= satiation <= high + 1e-6

    def dates(self, dt: float) -> Breakpoints:
        """The times at which legs must end, and onto which live prey must step."""
        return find_dates(self.time, self._terms, dt)

    def breakpoints(self, dt: float) -> Breakpoints:
        """Where legs must end. A feature that is four accurate legs wide needs no breakpoints."""
        habitat, curves = self.habitat, list[Curve]()
        leg = min(dt, self._leg) if self._usual_leg <= self._leg else dt
        resolved = self.speed * max(leg, 4 * min(leg, self.accurate_step))
        found = [find_breakpoints(line.features, resolved) for line in self._lines]
        if habitat.dimensions == 1:
            return joined(found) if len(found) > 1 else found[0]
        lines = [Lines(t.normal, t.start, b) for t, b in zip(self._transects, found, strict=True)]
        for forager in self._foragers:
            lines += seams(habitat, felt_prey(forager, habitat).axes_for(forager))
            curves += find_curves(forager, habitat) if self._crossed else ()
        if ground := habitat.prey.map:
            lines = [off_faces(each, ground.cell_size) for each in lines]
        return in_plane(lines, curves, self.speed * dt)


def as_community(predators: Forager | Community) -> Community:
    """One forager as a community of one species."""
    return predators if isinstance(predators, Community) else Community(predators)


def step_scales(
    predators: Forager | Community, habitat: Habitat, release: Release | None
) -> StepScales:
    """The scales, which replicates share unless a Python function may have changed meanwhile."""
    parts = [each for owner in (habitat.prey, release) if owner for each in vars(owner).values()]
    for forager in as_community(predators).species.values():
        parts += [forager.types, *forager.modes.values(), *forager.terms.values()]
    if all(isinstance(each, Formula | PreyMap) for each in parts if isinstance(each, Rate)):
        return _shared_scales(predators, habitat, release, tuple(parts))
    return StepScales(predators, habitat, release)


@lru_cache(maxsize=16)
def _shared_scales(
    predators: Forager | Community,
    habitat: Habitat,
    release: Release | None,
    parts: tuple[object, ...],
) -> StepScales:
    """`parts` is in the cache's key, so that a forager that was altered is worked out anew."""
    return StepScales(predators, habitat, release)
