"""The weighted agents of the `spread` experiment, which give an infinite population's speed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from ....agents import Predator
from ....agents.cloning.leading_edge import LeadingEdge, NoLimit
from ....agents.cloning.trials import Trials
from ....biology.forager import Forager
from ....biology.habitat import Prey
from ....core.diagnostics import Diagnostic
from ....core.errors import NumericalError
from ....core.simulation import Progress
from ...cost import USUAL_REPLICATES
from ...jobs import Job
from ...levels import AGENTS
from ...measures import agent_limit
from ...measures.agent_limit import Ensembles, LimitRuns, WeightedLimit, no_limit
from ...planning.planner import Slowed
from ...settings import Settings

#: The share of the speed by which a stand-in should move the limit at most: a third of the standard
#: error that the weighted agents aim at.
_STAND_IN_ERROR = 3e-4
#: To that end their stand-in keeps at least this share of its slowing, which bounds the cost.
_LEAST_SLOWING = 1 / 8


@dataclass(frozen=True, kw_only=True)
class InfinitePopulation:
    """Measures the leading edge of a front with weighted agents.

    Attributes:
        forager, prey, settings: the model and the user's choices.
        direction: the front's normal, in degrees from the x axis. On a line it is 0.
        length: the distance over which the ground must repeat (length).
        speed: about the front's speed (length/time).
        density: the density behind the front.
        theory_pulled: whether linear theory shows that the leading edge sets the speed.
        between_sides: whether the front runs between sides that make a difference to it.
        slowed: the stand-in of the finite population, if it has one.
    """

    forager: Forager
    prey: Prey
    settings: Settings
    direction: float
    length: float
    speed: float
    density: float
    theory_pulled: bool | None
    between_sides: bool
    slowed: Slowed | None

    @property
    def pulled(self) -> bool | None:
        """Whether the agents' front is shown to be pulled. A user's own class is put to trials."""
        return self._leading_edge[1] if self.settings.own_class else self.theory_pulled

    @cached_property
    def _stand_in(self) -> tuple[Forager, float]:
        """The forager of the weighted agents, and the error in the speed if it is a stand-in.

        The limit is more precise than a run, so it gets a stand-in that is slowed less. The error
        is in proportion to the slowing.
        """
        if self.slowed is None:
            return self.forager, 0.0
        walk, slowing, record = self.slowed
        error = abs(record.error or 0.0)
        share = min(max(_STAND_IN_ERROR * self.speed / error, _LEAST_SLOWING), 1) if error else 1
        return slowing.lessened(share).of(walk), share * error

    @cached_property
    def _leading_edge(self) -> tuple[Ensembles | NoLimit, bool | None]:
        """The weighted agents or the reason against them, and whether their front is pulled."""
        settings, own, forager = self.settings, self.settings.own_class, self._stand_in[0]
        if self.between_sides:
            return NoLimit("weighted agents are not run between the sides of a strip."), None
        try:
            edge = LeadingEdge(
                forager, self.prey, self.length, keep_period=bool(own), direction=self.direction
            )
        except NoLimit as reason:
            return reason, None
        agent_class = (own or Predator) if settings.engine == "mesa" else None
        ensembles = Ensembles(edge, agent_class, settings.dt)
        if own is None:
            return ensembles, self.theory_pulled
        try:
            trials = Trials(edge, own, ensembles.step(2 * edge.turnover))
            if obstacle := trials.obstacle():
                return NoLimit(f"the behaviour of {own.__name__} {obstacle}"), None
            pulled = self.theory_pulled and not self.prey.live
            return ensembles, (pulled and trials.only_hindered_by(self.density)) or None
        except NumericalError as error:
            return NoLimit(str(error)), None

    def jobs(self, seed: int) -> list[Job]:
        """The runs of weighted agents, or one job that only says why there are none."""
        settings, ensembles = self.settings, self._leading_edge[0]
        if isinstance(ensembles, NoLimit):
            return [Job(AGENTS.name, partial(_given, ensembles), 0.0)]
        # In the plane the weighted agents have no kinetic run beside them, and so get more work.
        effort = settings.replicates / USUAL_REPLICATES * self.forager.dimensions
        return LimitRuns(ensembles, seed, effort, insist=bool(settings.limit)).jobs()

    def combine(self, runs: Sequence[Any]) -> tuple[WeightedLimit | None, list[str]]:
        """The speed and any warnings, from the results of `jobs`."""
        ensembles = self._leading_edge[0]
        periodic = isinstance(ensembles, Ensembles) and ensembles.edge.period is not None
        try:
            limit, notes = agent_limit.combine(runs, periodic)
        except NoLimit as reason:
            return None, [no_limit(str(reason))]
        limit = limit.widened(self._stand_in[1])
        if self.pulled:
            return limit, notes
        text = (
            "The infinite-population speed is that of the leading edge. The front is not known to "
            "be pulled by that edge, so it is only a lower bound."
        )
        bound = Diagnostic("limit-lower-bound", text, "caution", "limit")
        return replace(limit, lower_bound=True), [*notes, bound]


def _given(result: NoLimit, progress: Progress) -> NoLimit:
    return result
