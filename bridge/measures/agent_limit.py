"""The agents' speed in an infinite population, measured on weighted agents alone.

A short search finds λ* and the scales of the leading edge. The main runs then measure σ at λ* and
at two values on either side. Further runs, with a quarter of the agents and twice the step, have
four times the bias of a finite ensemble and of the step, and so bound both.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import stats

from ...agents import Predator
from ...agents.cloning.compiled import CompiledEnsemble
from ...agents.cloning.ensemble import Ensemble
from ...agents.cloning.leading_edge import LeadingEdge, NoLimit
from ...agents.cloning.mesa import MesaEnsemble
from ...core.diagnostics import Diagnostic
from ...core.errors import NumericalError
from ...core.formula import Array
from ...core.simulation import Progress
from .. import cost
from ..details import Limit
from ..jobs import Job, stream
from ..levels import AGENTS
from ..measurement import margin
from .growth_curve import Blocks, GrowthRate, block_rates, mean_rate, minimum

#: The runs at λ*, and the fewest and most blocks in each.
_RUNS, _FEWEST_BLOCKS, _MOST_BLOCKS = 4, 12, 24
#: A block lasts this many times as long as the start is remembered, and two are thrown away.
_BLOCK_MEMORIES, _BURN_IN = 3, 2
#: The ratio between neighbouring values of λ, in the search and in the main runs.
_WIDE, _NEAR = 1.6, 1.3
#: Two estimates that are this many standard errors apart really differ.
_CLEAR = 4
#: The bias falls as 1/n and as the square of the step. So the rough runs have 4 times as much as
#: the main ones, and the gap between the two is 3 times the bias.
_BIAS_PER_GAP = 1 / 3
#: A clear gap shows a bias too large for those laws. If it fell only as 1/√n, or as the step, it
#: would equal the gap. Twice that is allowed, and the same for a drift within the runs.
#: `benchmarks/limit_coverage.py` checks the coverage of the interval that results.
_BIAS_PER_CLEAR_GAP = 2
#: The user is told of a clear gap that is larger than this share of the speed.
_NOTABLE_GAP = 0.005
#: The main, rough and side runs together are about this many times the work of the main ones.
_ALL_RUNS = 1.7
#: The log of the growth in one step is at most this, so that no weight dominates a resampling.
_GROWTH_PER_STEP = 0.3


def no_limit(reason: str) -> Diagnostic:
    """The note on why there is no infinite-population speed."""
    return Diagnostic("no-limit", f"No infinite-population speed: {reason}", "info", "limit")


@dataclass(frozen=True)
class WeightedLimit(Limit):
    """The least σ(λ)/λ of weighted agents. Speeds are length/time.

    Attributes:
        decay: λ*, per length.
        sampling_error, form_error: the two parts of half the interval. The second bounds the bias
            of a finite ensemble, of the step, of the start and of the curve between the points.
        ensemble: the number of agents in each run.
        curve: rows of `decay`, `speed` and `interval`, for σ(λ)/λ at each λ that was run.
        lower_bound: whether the front may be pushed, and so be faster than this.
        sizes: a row for the finite population that was run beside it.
    """

    decay: float
    sampling_error: float
    form_error: float
    ensemble: int
    curve: list[dict[str, Any]]
    lower_bound: bool = False
    sizes: list[dict[str, Any]] = field(default_factory=list)
    method: str = "weighted agents"

    def widened(self, bias: float) -> Self:
        """The same speed, with this much more bias allowed for."""
        low, high = self.interval
        return replace(self, interval=(low - bias, high + bias), form_error=self.form_error + bias)


class Run(NamedTuple):
    """One ensemble: its λ, its size and step, and the steps in each of its blocks."""

    decay: float
    size: int
    dt: float
    steps: int
    blocks: int
    burn_in: int


@dataclass(frozen=True)
class Ensembles:
    """Makes and runs the ensembles of a leading edge.

    Attributes:
        agent_class: the class of Mesa agents to run, or None for the compiled engine.
        dt: the longest step, a time, if the user has set one.
    """

    edge: LeadingEdge
    agent_class: type[Predator] | None = None
    dt: float | None = None

    @property
    def engine(self) -> str:
        return "mesa" if self.agent_class else "compiled"

    def step(self, rate: float) -> float:
        """An accurate step, which is also short against growth at this `rate` (per time)."""
        edge = self.edge
        steps = [edge.step_scales.accurate_step, _GROWTH_PER_STEP / rate, self.dt or math.inf]
        if self.agent_class not in (None, Predator):  # Its rates may follow anything.
            steps.append(2 / max(edge.event_rate, rate))
            steps.append((edge.period or math.inf) / (16 * edge.speed))
        return min(steps)

    def work(self, run: Run) -> float:
        steps = run.steps * (run.blocks + run.burn_in)
        return run.size * steps * (1 + run.dt * self.edge.event_rate)

    def follow(self, run: Run, seed: int, progress: Progress) -> Blocks:
        arguments = self.edge, run.decay, run.size, run.dt, seed
        ensemble: Ensemble = (
            MesaEnsemble(*arguments, self.agent_class)
            if self.agent_class
            else CompiledEnsemble(*arguments)
        )
        grown = []
        for number in range(total := run.burn_in + run.blocks):
            grown.append(ensemble.grow(run.steps))
            progress((number + 1) / total)
        logarithms, controls = map(np.array, zip(*grown[run.burn_in :], strict=True))
        return Blocks(run.decay, run.size, run.steps * run.dt, logarithms, controls)

    def attempt(self, run: Run, seed: int, progress: Progress) -> Blocks | NoLimit:
        """`follow`, with a failure as its result, since the finite population's speed stands."""
        try:
            return self.follow(run, seed, progress)
        except NumericalError as error:
            return NoLimit(str(error))


class Survey(NamedTuple):
    """What the search found: λ*, D (length²/time), and the noise for one agent in unit time."""

    decay: float
    diffusion: float
    #: The rate at which the ensemble and its weights change, which is σ(λ*) without a drift.
    rate: float
    variance: float


class LimitRuns:
    """The runs that measure the infinite-population speed: a search, and those that it plans.

    Args:
        ensembles: the leading edge and the engine.
        seed: it fixes the result, wherever the jobs are run.
        effort: the work, as a multiple of the usual.
        insist: whether to go on even where that takes far more work than usual.
    """

    def __init__(
        self, ensembles: Ensembles, seed: int, effort: float = 1.0, insist: bool = False
    ) -> None:
        self.ensembles, self.seed, self._insist = ensembles, seed, insist
        budget = cost.AGENT_BUDGETS[ensembles.engine]
        self._aim, self._work = budget.limit_error / math.sqrt(effort), budget.limit * effort
        self._fewest, self._most = budget.ensemble
        self._most_work = budget.overrun * max(budget.limit, self._work)

    def _memory(self, diffusion: float) -> float:
        edge = self.ensembles.edge
        return edge.memory + edge.mixing_time(diffusion)

    def _require_affordable(self, work: float) -> None:
        if work > self._most_work and not self._insist:
            raise NoLimit(
                f"these foragers forget their start so slowly that it would take about "
                f"{work / self._work:.0f} times the usual work. agents.limit = true runs it."
            )

    def _search(self, progress: Progress) -> Survey:
        """Fit σ = r + vλ + Dλ² to three rough values, until its best λ, √(r/D), lies among them."""
        ensembles, edge = self.ensembles, self.ensembles.edge
        decay, rate = math.sqrt(edge.turnover / edge.diffusion), 2 * edge.turnover
        memory, size = self._memory(edge.diffusion), self._fewest
        least = _RUNS * _FEWEST_BLOCKS * _BLOCK_MEMORIES * memory * size
        self._require_affordable(least * edge.event_rate)
        size = max(size // 3, 50)  # Few agents and long blocks tell the noise of long runs best.
        for attempt in range(10):
            dt = ensembles.step(rate)
            steps = math.ceil(max(min(memory, 5 / rate), 2.5 / rate) / dt)
            if edge.cycle:
                dt, steps = edge.whole_cycles(dt, steps * dt)
            decays = decay * _WIDE ** np.array([-1.0, 0.0, 1.0])
            groups = [
                ensembles.follow(
                    Run(each, size, dt, steps, 10, 2), stream(self.seed, 1, attempt, n), progress
                )
                for n, each in enumerate(decays)
            ]
            rates = block_rates(groups, periodic=False)
            points = [mean_rate(*pair) for pair in zip(decays, rates, strict=True)]
            diffusion, _, growth = np.polyfit(decays, [point.rate for point in points], 2)
            if growth > 0 and diffusion > 0:
                shift = math.sqrt(growth / diffusion) / decay
            else:
                shift = math.inf if points[2].speed < points[0].speed else 0.0
            if 1 / _NEAR < shift < _NEAR:
                scatter = np.mean(np.var(rates, axis=1, ddof=1) * (decay * shift / decays) ** 2)
                variance = float(scatter) * steps * dt * size
                return Survey(decay * shift, diffusion, max(2 * growth, points[1].rate), variance)
            decay *= min(max(shift, 1 / 3), 3)
            rate = max(
                abs(points[1].rate) * min(max(shift, 1 / 2), 3), 2 * abs(growth), edge.turnover / 50
            )
            if decay * edge.speed > 30 * max(edge.event_rate, abs(growth)):
                raise NoLimit("the front is as fast as its foragers, so σ(λ)/λ has no least value.")
            if shift == 0 and attempt >= 2 and points[0].rate < 0:
                raise NoLimit("a rare population does not grow here.")
        raise NoLimit("the search found no λ at which σ(λ)/λ is least.")

    def _plan(self, survey: Survey) -> list[Run]:
        """The runs at λ*, then the rough ones at λ*, then one at each other λ in rising order."""
        ensembles = self.ensembles
        dt = ensembles.step(survey.rate)
        affordable = self._work / (1 / dt + ensembles.edge.event_rate) / _ALL_RUNS
        agent_time = min(survey.variance / (self._aim * survey.rate) ** 2, affordable) / _RUNS
        shortest = max(_BLOCK_MEMORIES * self._memory(survey.diffusion), 1 / survey.rate)
        shortest = max(shortest, ensembles.edge.cycle or 0.0)
        # Blocks of a few growth times have little noise from their ends.
        wanted = max(shortest, 4 / survey.rate)
        size = round(min(max(agent_time / (wanted * _MOST_BLOCKS), self._fewest), self._most))
        blocks = round(min(max(agent_time / (wanted * size), _FEWEST_BLOCKS), _MOST_BLOCKS))
        dt, steps = ensembles.edge.whole_cycles(dt, max(agent_time / (size * blocks), shortest))
        burn_in = _BURN_IN if steps * dt < 2 * shortest else 1
        main = Run(survey.decay, size, dt, steps, blocks, burn_in)
        rough = main._replace(size=size // 4, dt=2 * dt, steps=steps // 2)
        sides = [
            main._replace(
                decay=survey.decay * _NEAR**power, size=size // abs(power), blocks=blocks // 2
            )
            for power in (-2, -1, 1, 2)
        ]
        return [*[main] * _RUNS, *[rough] * _RUNS, *sides]

    def jobs(self) -> list[Job]:
        """The search, which the main runs follow. Costs are steps and events."""
        return [Job(AGENTS.name, self._surveyed, self._work, then=self._main_jobs)]

    def _surveyed(self, progress: Progress) -> Survey | NoLimit:
        try:
            survey = self._search(progress)
            self._require_affordable(sum(map(self.ensembles.work, self._plan(survey))))
        except (NoLimit, NumericalError) as reason:
            return NoLimit(str(reason))
        return survey

    def _main_jobs(self, survey: Survey | NoLimit) -> list[Job]:
        if isinstance(survey, NoLimit):
            return []
        attempt, work = self.ensembles.attempt, self.ensembles.work
        runs = self._plan(survey)
        if (needed := sum(map(work, runs))) > 2 * self._work:
            seconds = needed * cost.AGENT_BUDGETS[self.ensembles.engine].event_work
            seconds *= cost.SECONDS_PER_WORK
            cost.announce(
                {AGENTS.name: seconds}, "agents.limit = false leaves out the longest part."
            )
        return [
            Job(AGENTS.name, partial(attempt, run, stream(self.seed, 2, number)), work(run))
            for number, run in enumerate(runs)
        ]


def combine(
    results: Sequence[Survey | Blocks | NoLimit], periodic: bool
) -> tuple[WeightedLimit, list[str]]:
    """The limit and any warnings, from the results of `LimitRuns.jobs`."""
    if reasons := [each for each in results if isinstance(each, NoLimit)]:
        raise reasons[0]
    runs = [each for each in results if isinstance(each, Blocks)]
    groups = [_joined(runs[:_RUNS]), _joined(runs[_RUNS : 2 * _RUNS]), *runs[2 * _RUNS :]]
    rates = block_rates(groups, periodic)
    main, rough, *sides = (mean_rate(g.decay, r) for g, r in zip(groups, rates, strict=True))
    points = [*sides[:2], main, *sides[2:]]
    near, whole = minimum(points[1:4]), minimum(points)
    if whole.decay in (points[0].decay, points[-1].decay):
        raise NoLimit("σ(λ)/λ has no clear least value. Raise agents.replicates.")
    best = whole if near.decay in (points[1].decay, points[3].decay) else near
    bias, notes = abs(whole.speed - near.speed), list[str]()

    gap, clear = _gap(main, rough)
    bias += gap * (_BIAS_PER_CLEAR_GAP if clear else _BIAS_PER_GAP)
    if clear and gap > _NOTABLE_GAP * abs(best.speed):
        text = (
            "The infinite-population speed changes with the number of weighted agents or with "
            "their step, so its interval is wide. Raise agents.replicates, or lower agents.dt."
        )
        notes.append(Diagnostic("limit-biased", text, "info", "limit"))
    if unsettled := _unsettled(main.decay, rates[0].reshape(_RUNS, -1)):
        bias += _BIAS_PER_CLEAR_GAP * unsettled
        text = (
            "The weighted agents' growth had not settled, as when a trait is still being selected, "
            "so the infinite-population speed has a wide interval and may lie outside it."
        )
        notes.append(Diagnostic("limit-unsettled", text, "caution", "limit"))
    sampling = margin(best.error, main.freedom + 1)
    curve = [
        {"decay": p.decay, "speed": p.speed, "interval": (p.speed - p.margin, p.speed + p.margin)}
        for p in points
    ]
    interval = best.speed - sampling - bias, best.speed + sampling + bias
    return WeightedLimit(
        best.speed, interval, best.decay, sampling, bias, runs[0].size, curve
    ), notes


def _unsettled(decay: float, rates: Array) -> float:
    """By how much the speed clearly drifts within the runs (rows), or differs between them."""
    early, late = np.array_split(rates, 2, axis=1)
    gap, clear = _gap(mean_rate(decay, early.ravel()), mean_rate(decay, late.ravel()))
    differ = stats.f_oneway(*rates).pvalue < 1e-4
    return max(gap * clear, float(np.ptp(rates.mean(axis=1))) / decay * differ)


def _joined(runs: Sequence[Blocks]) -> Blocks:
    return runs[0]._replace(
        logarithms=np.concatenate([run.logarithms for run in runs]),
        controls=np.concatenate([run.controls for run in runs]),
    )


def _gap(first: GrowthRate, second: GrowthRate) -> tuple[float, bool]:
    """How far apart two speeds are, and whether that is clearly more than their noise."""
    gap = abs(first.rate - second.rate)
    return gap / first.decay, gap > _CLEAR * math.hypot(first.error, second.error)
