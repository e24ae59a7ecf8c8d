"""The weighted agents of the `spread` experiment, which give an infinite population's speed."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from ....agents import Predator
from ....agents.leading_edge import LeadingEdge, NoLimit
from ....agents.mesa_engine.trials import Trials
from ....biology.forager import Forager
from ....biology.habitat import Prey
from ....core.errors import NumericalError
from ....core.simulation import Progress
from ...jobs import Job
from ...measures import agent_limit
from ...measures.agent_limit import Ensembles, LimitRuns
from ..experiment import Experiment
from ..stand_in import Slowing

#: The number of replicates for which the default efforts hold.
USUAL_REPLICATES = 8
#: The share of the speed by which a stand-in should move the limit at most.
_STAND_IN_ERROR = 3e-4


class SpreadLimit(Experiment):
    """How the leading edge of a `Spread` is measured. The spread supplies the attributes here."""

    prey: Prey
    #: The front's normal, in degrees from the x axis. On a line it is 0.
    direction: float = 0.0
    #: Whether the leading edge is shown to set the speed.
    pulled: bool | None

    @property
    def front_mass(self) -> float:
        """The mass at capacity in one front width. Times `scale` it is a number of agents."""
        habitat = self.habitat
        cells = 1024 if habitat.width is None else (1024, 4)
        typical = self.scales.capacity or self.release.cell_means(habitat, cells).max()
        return float(typical * self.width * (habitat.width or 1.0))

    @property
    def _own_class(self) -> type[Predator] | None:
        """The user's subclass, if there is one."""
        return None if self.settings.agent_class is Predator else self.settings.agent_class

    @cached_property
    def _limit_forager(self) -> tuple[Forager, float]:
        """The forager of the weighted agents, and the error in the speed if it is a stand-in.

        The limit is more precise than a run, so it gets a stand-in that is slowed less. The error
        is in proportion to the slowing.
        """
        used = self.stand_in("agents")
        if not (used and used.error):
            return self.slowed("agents"), 0.0
        allowed = _STAND_IN_ERROR * 2 * self.growth * self.width
        share = min(max(allowed / abs(used.error), 0.125), 1.0)
        slowing = Slowing(
            *(max(share * by, 1.0) for by in (used.turning, used.resting, used.digesting))
        )
        return slowing.of(self.forager), share * abs(used.error)

    @cached_property
    def _leading_edge(self) -> tuple[Ensembles | NoLimit, bool | None]:
        """The weighted agents or the reason against them, and whether their front is pulled."""
        settings, own = self.settings, self._own_class
        try:
            forager = self._limit_forager[0]
            edge = LeadingEdge(
                forager,
                self.prey,
                self.habitat.length,
                keep_period=bool(own),
                direction=self.direction,
            )
        except NoLimit as reason:
            return reason, None if own else self.pulled
        agent_class = (own or Predator) if settings.engine == "mesa" else None
        ensembles = Ensembles(edge, agent_class, settings.dt)
        if own is None:
            return ensembles, self.pulled
        try:
            trials = Trials(edge, own, ensembles.step(2 * edge.turnover))
            if obstacle := trials.obstacle():
                return NoLimit(f"the behaviour of {own.__name__} {obstacle}"), None
            crowd = self.front_mass / self.width
            pulled = self.pulled and not self.prey.live and trials.only_hindered_by(crowd)
        except NumericalError as error:
            return NoLimit(str(error)), None
        return ensembles, True if pulled else None

    @property
    def _agents_pulled(self) -> bool | None:
        return self._leading_edge[1] if self._own_class else self.pulled

    def limit_jobs(self, seed: int) -> list[Job]:
        """The runs of weighted agents, or one job that only says why there are none."""
        settings, ensembles = self.settings, self._leading_edge[0]
        if isinstance(ensembles, NoLimit):
            return [Job("agents", partial(_given, ensembles), 0.0)]
        # In the plane the weighted agents have no kinetic run beside them, and so get more work.
        effort = settings.replicates / USUAL_REPLICATES * self.forager.dimensions
        return LimitRuns(ensembles, seed, effort, insist=bool(settings.limit)).jobs()

    def limit_of(self, runs: Sequence[Any]) -> tuple[agent_limit.WeightedLimit | None, list[str]]:
        """The infinite-population speed and any warnings, from the results of `limit_jobs`."""
        ensembles = self._leading_edge[0]
        periodic = isinstance(ensembles, Ensembles) and ensembles.edge.period is not None
        try:
            limit, notes = agent_limit.combine(runs, periodic)
        except NoLimit as reason:
            return None, [f"No infinite-population speed: {reason}"]
        limit = limit.widened(self._limit_forager[1])
        if not self._agents_pulled:
            limit = replace(limit, lower_bound=True)
            notes.append(
                "The infinite-population speed is that of the leading edge. The front is not known "
                "to be pulled by that edge, so it is only a lower bound."
            )
        return limit, notes


def _given(result: NoLimit, progress: Progress) -> NoLimit:
    return result
