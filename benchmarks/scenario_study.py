"""Holds the product's answers on generated scenarios against right ones, and against each other.

Usage: python benchmarks/scenario_study.py FIRST LAST [RESULTS.jsonl]

Seeds FIRST to LAST are run. Each is added to the file as it ends, and those
already in it are not run again. docs/reliability.md explains the checks.
"""

import json
import signal
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from scenario_case import Case, Units
from scenario_generator import FAMILIES, draw
from scenario_references import Ground, mean_squared_displacement, radial_speed

from preytaxis.biology import InputError, NumericalError
from preytaxis.bridge import Measurement, compare
from preytaxis.bridge.details import FrontKind, Limit
from preytaxis.bridge.experiments.experiment import Experiment
from preytaxis.bridge.jobs import InPlace
from preytaxis.bridge.measurement import margin

#: A value is right within twice its stated error, which is an estimate, and this share of itself.
FLOOR = 1e-3
#: The same share for an invasion, whose speed depends a little on how its range is surveyed.
INVASION_FLOOR = 0.02
#: A level gives no answer if the product expects it to take longer than the first of these at
#: default settings, or if the study's run of it takes longer than the second (CPU seconds).
TWO_MINUTES, PATIENCE = 120, 45
#: The study makes a longer run than this (seconds) cheaper, with no fewer than this share of cells.
_CHEAP, _COARSEST = 1.2, 0.2
#: A growth rate this near zero may go either way.
MARGINAL = 0.01


@dataclass(frozen=True)
class Answer:
    """What a level says, in the plain units. An extinct population has no value."""

    value: Any
    error: Any = 0.0


@dataclass(frozen=True)
class Check:
    """One comparison. The gap and the stated error are shares of the value."""

    what: str
    against: str
    gap: float
    stated: float
    right: bool


@dataclass
class Trial:
    """All that was found of one scenario."""

    seed: int
    kind: str
    traits: list[str]
    checks: list[Check] = field(default_factory=list)
    #: Why a level gave no answer, in the product's own words.
    unanswered: list[str] = field(default_factory=list)
    #: The levels that the study ran on a coarser grid, or not at all, to save time.
    coarsened: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)

    @property
    def wrong(self) -> list[Check]:
        return [check for check in self.checks if not check.right]

    def require(self, what: str, right: bool) -> None:
        """A check of a yes or a no against the reference."""
        self.checks.append(Check(what, "reference", float(not right), 0.0, right))

    def hold(self, what: str, against: str, ours: Answer | None, other: Answer | None) -> None:
        if ours is None or other is None:
            return
        if ours.value is None or other.value is None:
            alike = ours.value is None and other.value is None
            self.checks.append(Check(what, against, float(not alike), 0.0, alike))
            return
        size = np.abs(other.value).max()
        gap, stated = np.abs(ours.value - other.value) / size, (ours.error + other.error) / size
        floor = INVASION_FLOOR if self.kind == "invasion" else FLOOR
        right = bool(np.all(gap <= 2 * stated + floor))
        self.checks.append(Check(what, against, float(gap.max()), float(np.max(stated)), right))


class _OutOfTime(BaseException):
    """Nothing in the product may catch this."""


@contextmanager
def _timed(trial: Trial, what: str) -> Iterator[None]:
    """Note the time taken, and any refusal. Where the system allows it, stop in the end."""

    def stop(*_: object) -> None:
        raise _OutOfTime

    start, stoppable = time.process_time(), __name__ == "__main__" and hasattr(signal, "setitimer")
    if stoppable:
        signal.signal(signal.SIGPROF, stop)
        signal.setitimer(signal.ITIMER_PROF, PATIENCE, 1)
    try:
        yield
    except (InputError, NumericalError) as error:
        trial.unanswered.append(f"{what}: {error}")
    except _OutOfTime:
        trial.unanswered.append(f"{what}: stopped after {PATIENCE} s.")
    finally:
        if stoppable:
            signal.setitimer(signal.ITIMER_PROF, 0)
        trial.seconds[what] = round(time.process_time() - start, 2)


class Study:
    """Runs one scenario in its own odd units, and one of its levels again in the plain ones."""

    def __init__(self, case: Case) -> None:
        self.case, self.plain = case, case.scenario()
        self.trial = Trial(case.seed, case.kind, case.traits)
        self.memory = "satiation" in case.traits
        self.measured: dict[str, Measurement] = {}
        self.duration = 0.0

    def levels(self) -> list[str]:
        """The kinetic level is costly, so a front has it only where it must equal the next."""
        if self.case.kind == "front":
            return ["continuum"]
        if self.case.levels:
            return self.case.levels
        kinetic = self.memory if self.case.kind != "spread" else "uniform" in self.case.traits
        return ["parabolic", "two-stream", *["kinetic"] * kinetic]

    def run(self) -> Trial:
        case, trial, levels = self.case, self.trial, self.levels()
        if "theory alone" in case.traits:
            self.check_theory(dict.fromkeys(levels))
            return trial
        answers = {level: self.answer(level, case.units) for level in levels}
        references = {level: self.reference(level) for level in levels}
        for level in levels:
            trial.hold(level, "reference", answers[level], references[level])
        if case.kind in ("spread", "front"):
            self.check_theory(answers | dict.fromkeys({"kinetic"} & case.solvers.keys()))
        if case.reached and "parabolic" in self.measured:
            self.check_arrival(self.measured["parabolic"])
        for twin in case.generator.permutation(list(case.twins))[:2].tolist():
            trial.hold(twin, "twin", answers["parabolic"], self.answer("parabolic", Units(), twin))
        if "kinetic" in answers and "uniform" in case.traits:
            trial.hold("kinetic", "level", answers["kinetic"], answers["two-stream"])
        exact = answers[levels[-1]] or references[levels[-1]]
        if case.levels:  # The parabolic level is no match for agents, so they need a reference.
            exact = self.reference("agents") if "agents" in {*case.solvers, *case.exact} else None
        breeds = case.kind in ("spread", "front", "invasion") or "absorbing" in case.traits
        if exact and not breeds and case.seed // len(FAMILIES) % 2:
            trial.hold("agents", "level", self.answer("agents", case.units), exact)
        if case.kind == "spread" and case.seed // len(FAMILIES) % 4 == 1:
            self.check_agents_limit()
        again = levels[case.seed // len(FAMILIES) % min(len(levels), 2)]
        # A reference is in the plain units already, so a long run with one is not made twice.
        long_run = case.kind in ("spread", "front", "invasion")
        if answers[again] and not (long_run and (references[again] or case.twins)):
            trial.hold(again, "units", answers[again], self.answer(again, Units()))
        return trial

    def answer(self, level: str, units: Units, twin: str = "") -> Answer | None:
        """The level's answer at default settings, unless those are costly."""
        name = level if units == self.case.units else f"{level}, {twin or 'plain units'}"
        with _timed(self.trial, name):
            experiment: Any = self.case.scenario(units, twin).experiment()
            if self.case.kind == "release":  # Its value depends on the duration.
                self.duration = self.duration or experiment.duration / units.T_
                experiment = experiment.replace(duration=self.duration * units.T_)
            if level == "continuum":
                measured = experiment.run()
            elif (experiment := self._affordable(experiment, level)) is None:
                return None
            else:
                found = compare(experiment, levels=[level], seed=self.case.seed, executor=InPlace())
                measured = found.levels[level]
            self.measured.setdefault(level, measured)
            return self._in_plain_units(name, measured, units)
        return None

    def _affordable(self, experiment: Experiment, level: str) -> Experiment | None:
        """Fewer agents, or a coarser grid, whose stated error must hold too. None if too coarse."""
        settings, trial = experiment.settings, self.trial
        if level == "agents":
            fewer = min(1, _CHEAP / 3 / experiment.seconds(level))
            scale = max(fewer * experiment.scale, 30 / experiment.released)
            cheaper = experiment.replace(settings=replace(settings, scale=scale))
        elif (seconds := experiment.seconds(level)) <= _CHEAP or "plane" in self.case.traits:
            return experiment
        else:
            if seconds > TWO_MINUTES:
                trial.unanswered.append(f"{level}: it would take {seconds:.0f} s.")
            coarser = max((_CHEAP / seconds) ** 0.5, _COARSEST)
            cells = max(round(coarser * experiment.cells(level)), 40)
            cheaper = experiment.replace(settings=replace(settings, cells=cells))
        if level != "parabolic" and cheaper.seconds(level) > 2 * _CHEAP:
            trial.left_out.append(level)
            return None
        trial.coarsened += [level] * (level != "agents")
        return cheaper

    def _in_plain_units(self, name: str, measured: Measurement, units: Units) -> Answer | None:
        if measured.status == "died-out":
            return Answer(None)
        if measured.standard_error is not None:  # Half of an interval that fails once in 1,000.
            tests = 50 * np.size(measured.value)
            error = margin(measured.standard_error, measured.replicates, tests) / 2
        elif measured.has_value and measured.solver_error is not None:
            error = measured.solver_error
        else:
            self.trial.unanswered.append(f"{name}: {measured.status}. {' '.join(measured.notes)}")
            return None
        others = {"distribution": 1, "travel": units.T_, "release": units.L_**2}
        unit = (others | {"control": units.V_}).get(self.case.kind, units.L_ / units.T_)
        return Answer(measured.value / unit, error / unit)

    def _ground(self, level: str) -> Ground | None:
        varied_satiation = self.memory and not self.plain.prey.uniform
        if level == "continuum" or self.case.levels or (varied_satiation and level != "parabolic"):
            return None
        return Ground(self.plain, self.case.breaks, level)

    def reference(self, level: str) -> Answer | None:
        """The right answer, where there is a separate way to find it."""
        case = self.case
        if level in case.exact:
            return Answer(case.exact[level])
        if level in case.solvers:
            return Answer(case.solvers[level](self.plain, self.duration))
        measured = self.measured.get(level)
        if "round" in case.traits and measured and measured.has_value:
            since, until = (measured.details[key] / case.units.T_ for key in ("since", "until"))
            invasion: Any = self.plain.experiment()  # Its plots are three front widths a side.
            return Answer(radial_speed(self.plain, since, until, 3 * invasion.width))
        if case.growth is not None:
            return self._persistence(level, case.growth)
        if case.exact or "live prey" in case.traits or not (ground := self._ground(level)):
            return None
        if case.kind == "spread":
            return Answer(ground.speed())
        if case.kind == "travel":
            return Answer(ground.travel_time())
        if case.kind == "release":
            if not (self.plain.prey.uniform and self.duration):
                return None
            return Answer(mean_squared_displacement(self.plain, level, self.duration))
        if "absorbing" not in case.traits:
            return Answer(ground.profile())
        return self._persistence(level, ground.growth_between_absorbing_ends())

    def _persistence(self, level: str, growth: float) -> Answer | None:
        """Extinction, if a rare population declines. If it grows, the level must not die out."""
        measured = self.measured.get(level)
        if growth > MARGINAL and measured and measured.status in ("ok", "died-out"):
            self.trial.require(f"{level} persists", measured.status == "ok")
        return Answer(None) if growth < -MARGINAL else None

    def check_arrival(self, measured: Measurement) -> None:
        """By default an invasion must get to all good ground that it can, and to no other."""
        if "arrival" not in measured.data:
            return
        arrival, length = measured.data["arrival"], self.case.units.L_
        found = {
            (x, y): np.isfinite(
                arrival.sel(survey_x=x * length, survey_y=y * length, method="nearest")
            )
            for x, y in self.case.reached
        }
        self.trial.require("arrival", found == self.case.reached)

    def check_agents_limit(self) -> None:
        """Infinitely many agents must spread at the speed of kinetic theory."""
        units, unit = self.case.units, self.case.units.L_ / self.case.units.T_
        with _timed(self.trial, "agents' limit"):
            scenario = self.case.scenario(units).changed({"agents.replicates": 2})
            kinetic = scenario.speeds(["kinetic"])["kinetic"]
            if not (kinetic["theory"] and kinetic["pulled"]):
                return
            experiment = scenario.experiment()
            found = compare(experiment, levels=["agents"], seed=self.case.seed, executor=InPlace())
            if (limit := found.levels["agents"].find(Limit)) is None:
                self.trial.unanswered.append("agents' limit: it was not measured.")
            else:
                # Twice this error is an interval that fails by chance about once in 1,000 times.
                error = 0.42 * float(np.ptp(limit.interval)) / unit
                theory = Answer(kinetic["theory"] / unit, kinetic["solver_error"] / unit)
                self.trial.hold("agents' limit", "level", Answer(limit.speed / unit, error), theory)

    def check_theory(self, answers: dict[str, Answer | None]) -> None:
        """Linear theory must be right, equal a pulled front's speed, and bound any other's."""
        units, trial, unit = self.case.units, self.trial, self.case.units.L_ / self.case.units.T_
        for level, run in answers.items():
            with _timed(trial, f"{level} theory"):
                found = self.case.scenario(units).speeds([level], nonlinear=level == "continuum")[
                    level
                ]
                if found.get("speed") is not None and not found["pulled"]:
                    followed = Answer(found["speed"] / unit, found["solver_error"] / unit)
                    trial.hold(f"{level}, followed", "theory", followed, run)
                if found["theory"] is None:
                    continue
                theory = Answer(found["theory"] / unit, found.get("solver_error", 0.0) / unit)
                if "theory alone" in self.case.traits or level in self.case.solvers:
                    trial.hold(f"{level} theory", "reference", theory, self.reference(level))
                elif ground := self._ground(level):
                    trial.hold(f"{level} theory", "reference", theory, Answer(ground.speed()))
                kind = self.measured[level].find(FrontKind) if run else None
                pulled = found.get("pulled") or (kind and kind.pulled)
                if run and (pulled or run.value is None or run.value < theory.value):
                    trial.hold(level, "theory", run, theory)


def report(trials: list[dict[str, Any]]) -> str:
    """The counts, and a line for each fault and each missing answer."""
    checks = [{**check, "seed": each["seed"]} for each in trials for check in each["checks"]]
    wrong = [check for check in checks if not check["right"]]
    answered = sum(not each["unanswered"] for each in trials)
    seconds = sum(sum(each["seconds"].values()) for each in trials)
    lines = [
        f"{len(trials)} scenarios: {dict(Counter(each['kind'] for each in trials))}",
        f"{answered} answered at every level; {len({c['seed'] for c in wrong})} with a wrong value",
        f"{sum(len(set(each['coarsened'])) for each in trials)} levels on a coarser grid, "
        f"{sum(len(set(each['left_out'])) for each in trials)} left out; {seconds:.0f} CPU seconds",
    ]
    for against in ("reference", "theory", "level", "twin", "units"):
        if chosen := [check for check in checks if check["against"] == against]:
            gaps = [check["gap"] for check in chosen]
            lines.append(
                f"against {against}: {len(chosen)} checks, "
                f"{sum(c['right'] for c in chosen)} right, "
                f"{sum(c['gap'] <= c['stated'] + 1e-5 for c in chosen)} within the stated error "
                f"alone, {sum(gap <= 0.01 for gap in gaps)} within 1%; median gap "
                f"{np.median(gaps):.3%}, largest {max(gaps):.2%}"
            )
    lines += [
        f"WRONG seed {c['seed']}: {c['what']} against {c['against']}, off by {c['gap']:.3%} with "
        f"{c['stated']:.3%} stated"
        for c in wrong
    ]
    lines += [f"no answer, seed {e['seed']}: {why}" for e in trials for why in e["unanswered"]]
    return "\n".join(lines)


def main(first: int, last: int, path: Path) -> None:
    lines = path.read_text().splitlines() if path.exists() else []
    trials = {each["seed"]: each for each in map(json.loads, lines)}
    for level in ("agents", "kinetic"):  # Compiling is no part of any scenario's time.
        draw(2).scenario().experiment().simulation(level).advance_to(0.01)
    for seed in range(first, last + 1):
        if seed not in trials:
            trials[seed] = asdict(trial := Study(draw(seed)).run())
            with path.open("a") as file:
                file.write(json.dumps(trials[seed]) + "\n")
            state = "WRONG" if trial.wrong else "no answer" if trial.unanswered else "right"
            print(seed, trial.kind, trial.traits, state, trial.seconds, file=sys.stderr, flush=True)
    print(report([trials[seed] for seed in range(first, last + 1)]))


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), Path([*sys.argv[3:], "scenario-study.jsonl"][0]))
