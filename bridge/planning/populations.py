"""How many agents each experiment runs by default, within its budget of steps and events.

A `scale` is the number of agents to unit density × length, or × area in the plane. A `work_rate` is
the steps and events of one agent in unit time.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core.diagnostics import Diagnostic
from ..cost import AGENT_BUDGETS, USUAL_REPLICATES, AgentBudget
from ..settings import Settings
from .plan import Choice, round_down

#: The fewest and the most agents in a replicate that has no front.
_FEWEST, _MOST = 50, 50_000
#: A moving window holds this many front widths of population at capacity, and at least one patch.
_WINDOW_WIDTHS = 3
#: A strip that is wider than this many front widths needs more agents in proportion.
_USUAL_STRIP = 6
#: The fewest agents to a front width in any case, in a window, and in a run that is only drawn.
_FEWEST_PER_WIDTH, _FEWEST_IN_WINDOW, _FEWEST_DRAWN = 10, 30, 60
#: Windows that are longer or larger than usual may take these multiples of the budget.
_LONG_WINDOWS, _LARGE_WINDOWS = 1.25, 3
#: Windows are lengthened only if this share of their usual duration is within that.
_LENGTHENED_FROM = 0.6


def whole_population(settings: Settings, mass: float, duration: float, work_rate: float) -> Choice:
    """The scale for a population of this `mass` whose agents are all followed all the time."""
    each = settings.replicates * duration * work_rate
    number = float(np.clip(AGENT_BUDGETS[settings.engine].replicates / each, _FEWEST, _MOST))
    reason = f"what the budget of work allows, from {_FEWEST} to {_MOST:,} agents in a replicate"
    return Choice(round_down(number / mass), reason)


def invading_population(settings: Settings, square_mass: float, events: float) -> Choice:
    """The scale for an invasion from a point.

    Args:
        settings: the user's choices.
        square_mass: the mass at capacity in a square as wide as the front.
        events: the steps and events of all replicates at a scale of 1.
    """
    budget = AGENT_BUDGETS[settings.engine]
    fewest, most = budget.per_front_square
    scale = np.clip(budget.invasion / events, fewest / square_mass, most / square_mass)
    within = f"from {fewest} to {most} agents in a square as wide as the front"
    return Choice(round_down(float(scale)), f"what the budget of work allows, {within}")


def default_population(number: str, dimensions: int) -> Diagnostic:
    """The note on a front whose `number` of agents, given in words, the user did not choose."""
    text = (
        f"The population, {number}, was chosen to keep the run short. For your own, set "
        "population.at_capacity to the animals that the best ground holds on one unit of "
        f"{'area' if dimensions == 2 else 'length'}."
    )
    return Diagnostic("default-population", text, "info", "speed")


@dataclass(frozen=True, kw_only=True)
class FrontPopulation:
    """The agents of a straight front.

    Attributes:
        settings: the user's choices.
        duration, work_rate: the experiment's duration (time), and one agent's work in unit time.
        fixed_duration: whether the user chose that duration.
        front_mass: the mass at capacity in one front width.
        length, breadth, period: those of the habitat, in front widths; 0 if it has none.
        windowed: whether the replicates follow the front alone, in a moving window.
    """

    settings: Settings
    duration: float
    work_rate: float
    fixed_duration: bool
    front_mass: float
    length: float
    breadth: float
    period: float
    windowed: bool

    @property
    def _budget(self) -> AgentBudget:
        return AGENT_BUDGETS[self.settings.engine]

    @property
    def window_mass(self) -> float:
        """The mass in a window."""
        return max(_WINDOW_WIDTHS, self.period) * self.front_mass

    @property
    def mean_mass(self) -> float:
        """The mean mass over a run in which the front crosses the habitat."""
        return self.front_mass * self.length / 2

    def _events(self, mass: float) -> float:
        """The steps and events of this mass over the duration, at a scale of 1."""
        return mass * self.duration * self.work_rate

    def default_scale(self) -> Choice:
        budget, (fewest, most) = self._budget.front, self._budget.per_front_width
        # Without a window the agents are the only measure of the speed, and get more work.
        runs = 1 if self.windowed else self.settings.replicates / 4
        affordable = budget / (runs * self._events(self.mean_mass)) * self.front_mass
        least = fewest * max(self.breadth / _USUAL_STRIP, 1)
        number = max(min(affordable, most), least)
        if self.windowed:
            in_windows = _LARGE_WINDOWS * budget / self._window_events * self.front_mass
            number = min(number, max(in_windows, least / 2, _FEWEST_PER_WIDTH))
        reason = f"what the budget of work allows: {number:.0f} agents to a front width"
        return Choice(round_down(number / self.front_mass), reason)

    @property
    def _window_events(self) -> float:
        return USUAL_REPLICATES * self._events(self.window_mass)

    def window_duration(self, scale: float) -> float:
        """A longer run wastes less of itself on the start, so cheap windows go on for longer."""
        affordable = _LONG_WINDOWS * self._budget.front / (self._window_events * scale)
        if self.fixed_duration or affordable <= _LENGTHENED_FROM:
            return self.duration
        return self.duration * float(np.clip(int(affordable), *self._budget.window_lengthening))

    @property
    def extrapolates(self) -> bool:
        """Whether the infinite population's speed is extrapolated from several scales."""
        settings = self.settings  # The law borrows a coefficient from a PDE of the plain forager.
        wanted = settings.limit is not False and settings.limit_scales and not settings.own_class
        return bool(wanted and self.windowed)

    @property
    def clones(self) -> bool:
        """Whether it is measured by cloning weighted agents instead."""
        return self.settings.limit is not False and not self.extrapolates

    def window_scales(self, scale: float) -> list[float]:
        """All scales at which windows are run, falling."""
        others = self.settings.limit_scales if self.extrapolates else None
        return sorted({scale, *(others or ())}, reverse=True)

    def agent_time(self, scale: float) -> float:
        """The agents times the time that they live, over all runs."""
        replicates, cloned = self.settings.replicates, self.clones * self._budget.limit
        if not self.windowed:
            return cloned / self.work_rate + replicates * scale * self.mean_mass * self.duration
        agents = replicates * sum(self.window_scales(scale)) * self.window_mass
        finite = agents * self.window_duration(scale) + self.drawn(scale) * self.duration
        return cloned / self.work_rate + finite

    def in_window(self, scale: float) -> int:
        """The number of agents that a window keeps."""
        widths = self.window_mass / self.front_mass
        return max(math.ceil(widths * math.ceil(scale * self.front_mass)), _FEWEST_IN_WINDOW)

    def drawn(self, scale: float) -> float:
        """The mean number of agents in the one run whose fields are kept."""
        whole = scale * self.mean_mass
        affordable = self._budget.front / (2 if self.breadth else 1) / self._events(1.0)
        affordable = max(affordable, 2 * scale * self.window_mass, _FEWEST_DRAWN)
        return whole if self.settings.scale or whole < 3 * affordable else affordable
