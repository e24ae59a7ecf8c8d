"""The step, the crowding length and the breakpoints that a model's own scales call for."""

import math
from functools import lru_cache

from ..biology.forager import Forager
from ..biology.habitat import Habitat, Release
from ..biology.prey_map import PreyMap
from ..core.diagnostics import Diagnostic
from ..core.errors import NumericalError
from ..core.formula import Formula, Rate
from .breakpoints import Breakpoints, Lines, find_breakpoints, find_curves, in_plane, seams
from .line_scales import LineScales
from .placement import Placement
from .transects import Transect, felt_prey, find_transects

#: Bounds on the speeds that a leg's probes use, as multiples of its first speed. With these the
#: agent never runs backwards within 4/3 of the leg's span, and the probe never passes a breakpoint
#: that ends the leg. They act only where the speed changes far more than a step should let it.
MOST_SLOWING, MOST_SPEEDING = 0.5, 1.4


class RateFailure(NumericalError):
    """A rate was negative or undefined for an agent that had this `satiation`."""

    def __init__(self, message: str, satiation: float = 0.0) -> None:
        super().__init__(message)
        self.satiation = satiation


def default_step(forager: Forager, habitat: Habitat, release: Release | None = None) -> float:
    """The longest round step that keeps the bias of profiles and speeds well under 0.2%.

    Events happen at their own times, so their rates do not limit the step. What limits it is how
    fast those rates change along a path, and how fast the crowd and live prey change.

    Args:
        forager, habitat: the animal and where it lives.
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
        notes: warnings.
    """

    def __init__(self, forager: Forager, habitat: Habitat, release: Release | None = None) -> None:
        habitat.require_fit(forager)
        self.forager, self.habitat = forager, habitat
        self._transects = [Transect(forager, habitat, (1.0, 0.0), 0.0)]
        if habitat.dimensions == 2:
            self._transects = find_transects(forager, habitat)
            if release and release.density.variables:
                peak = Placement(release, habitat).peak
                release = Release(peak, satiation=release.satiation)
        met = habitat.prey_values()
        self._satiations = forager.satiation_range(met, release.satiation if release else None)
        self._lines = [LineScales(t.forager, t.habitat, release, met) for t in self._transects]
        self.speed = max(line.speed for line in self._lines)
        self._leg = min(line.accurate_leg for line in self._lines)
        self._usual_leg = max(line.usual_leg for line in self._lines)
        self.accurate_step = min(line.accurate_step for line in self._lines)
        if self._usual_leg > self._leg:  # Events alone do not keep the legs short enough.
            self.accurate_step = min(self.accurate_step, self._leg)
        self.notes = list(dict.fromkeys(note for line in self._lines for note in line.notes))
        if len(self._lines) > 1 and self._has_unknown_jumps():
            self.notes.append(
                Diagnostic(
                    "jump-in-a-function",
                    "A rate or the prey density jumps with x and y and is not a formula, so agents "
                    "find a slanting or curved jump only to within a step. Write it as a formula.",
                )
            )

    def _has_unknown_jumps(self) -> bool:
        rates = [felt_prey(self.forager, self.habitat).density, *self.forager.rates.values()]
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
        low, high = self._satiations
        return dt > 2 * self.step and not low - 1e-6 <= satiation <= high + 1e-6

    def breakpoints(self, dt: float) -> Breakpoints:
        """Where legs must end. A feature that is four accurate legs wide needs no breakpoints."""
        forager, habitat = self.forager, self.habitat
        leg = min(dt, self._leg) if self._usual_leg <= self._leg else dt
        resolved = self.speed * max(leg, 4 * min(leg, self.accurate_step))
        found = [find_breakpoints(line.features, resolved) for line in self._lines]
        if habitat.dimensions == 1:
            return found[0]
        lines = [Lines(t.normal, t.start, b) for t, b in zip(self._transects, found, strict=True)]
        lines += seams(habitat, felt_prey(forager, habitat).axes_for(forager))
        curves = find_curves(forager, habitat) if len(self._lines) > 1 else ()
        return in_plane(lines, curves, self.speed * dt)


def step_scales(forager: Forager, habitat: Habitat, release: Release | None) -> StepScales:
    """The scales, which replicates share unless a Python function may have changed meanwhile."""
    parts = [each for owner in (habitat.prey, release) if owner for each in vars(owner).values()]
    parts += [forager.satiation, forager.types, *forager.modes.values(), *forager.rates.values()]
    if all(isinstance(each, Formula | PreyMap) for each in parts if isinstance(each, Rate)):
        return _shared_scales(forager, habitat, release, tuple(parts))
    return StepScales(forager, habitat, release)


@lru_cache(maxsize=16)
def _shared_scales(
    forager: Forager, habitat: Habitat, release: Release | None, parts: tuple[object, ...]
) -> StepScales:
    """`parts` is in the cache's key, so that a forager that was altered is worked out anew."""
    return StepScales(forager, habitat, release)
