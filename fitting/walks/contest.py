"""Fits the candidate walks to the displacement, chooses one, and says how well D is known."""

from dataclasses import replace

import numpy as np

from ...core.diagnostics import DIFFUSIVITY, TIME, Diagnostic
from ...core.formula import Array
from ..trajectories.paths import Paths
from ..trajectories.records import WalkCheck
from .arena import arena_target, as_simulated, behaviour_at_walls, between_walls
from .calibration import Calibrated, Target, calibrate_once
from .choice import choose, loss_left_out, resample
from .displacement import Displacements
from .ensemble import Ensemble
from .families import Family
from .findings import check_walk, home_range, lower_bound, misfit_at_longest_lag
from .outline import Outline
from .records import THESIS, Candidate, Diffusion, Movement

#: Displacement counts as linear in time once it grows at this share of its final slope. That must
#: be within a quarter of a track, since few windows show the longer lags. For one mode it asks for
#: tracks that last 6.4 times as long as a heading.
_LINEAR = 0.8
#: No walk is accepted that has less than this share of its final slope at the longest lag.
_SETTLED = 0.75
#: Tracks should last this many times as long as a heading, for D to be measured well.
_HEADINGS_PER_TRACK = 10
_FEWEST_LAGS = 6
#: With this share of its final slope after one step, displacement no longer shows the speed.
_UNRESOLVED = 0.9


class Contest:
    """The candidate walks for some tracks, each fitted to their displacement.

    Args:
        ensemble: the walk that neighbouring steps show, for all the animals.
        thesis: chapter 2's walk, if its rates could be measured.
        insist: whether to try only the simplest walk.
    """

    def __init__(
        self,
        data: Displacements,
        ensemble: Ensemble,
        thesis: Outline | None,
        paths: Paths,
        insist: bool,
    ) -> None:
        self.notes: list[str] = []
        self.interval, self.insist = paths.steps.interval, insist
        self.home = None if paths.arena and paths.arena.closed else home_range(data)
        self.arena = None if self.home else paths.arena
        self.whole = target = Target(data, paths.noise**2 * data.dimensions, data.lag[-1])
        families = _families(ensemble, thesis, data)[: 1 if insist else None]
        self.allowed = [
            i for i, each in enumerate(families) if insist or _is_allowed(each, ensemble.outline)
        ]
        if self.home:  # Only the lags before the displacement levels off.
            early = data.observed <= max(data.observed.max() / 4, data.observed[1])
            target = replace(target, data=data.at(np.logical_and.accumulate(early)))
        elif self.arena:
            target = arena_target(target, self.arena)
        elif not insist:
            target = _from_first_good_lag(families[-1], ensemble, target, self.notes)
        self.fitted = [
            calibrate_once(each, replace(ensemble, outline=each.outline), target)
            for each in families
        ]
        if self.arena:
            self.leaving = behaviour_at_walls(self.fitted[self.allowed[0]], self.arena, self.notes)
            self.fitted = [between_walls(each, self.arena, self.leaving) for each in self.fitted]

    def decide(self, seed: int) -> tuple[Movement, WalkCheck | None]:
        """The chosen walk with all that is known of it, and its check."""
        losses = np.array([loss_left_out(each) for each in self.fitted])
        index = self.allowed[choose(losses[self.allowed])]
        needed = self._time_needed(self.fitted[index])
        unbounded = self.fitted[index]
        if (
            needed
            and not self.insist
            and unbounded.correlation.settled(unbounded.target.horizon) < _SETTLED
        ):
            index = self._limit_headings(index)
        chosen = self.fitted[index]
        data = chosen.target.data
        drawn = resample([self.fitted[i] for i in self.allowed], chosen, seed)
        value = float(chosen.correlation.diffusion(data.dimensions)[0])
        low, high = np.quantile(drawn.diffusion, [0.025, 0.975], method="weibull").tolist()
        interval = min(low, value), None if needed else max(high, value)
        diffusion = Diffusion(value, interval, lower_bound=needed is not None)
        if needed:
            self.notes.append(lower_bound(diffusion, needed, self.arena is not None))
        if chosen.correlation.settled(self.interval) > _UNRESOLVED:
            text = (
                "A heading hardly outlasts the time between positions. So the tracks give D, but "
                "not the walk's speeds and turning rates apart from each other."
            )
            self.notes.append(Diagnostic("only-diffusion", text, "caution", "rates"))
        if self.arena:
            self.fitted[index] = as_simulated(chosen, self.arena, self.leaving)
        check = self._check(self.fitted[index], drawn.errors)
        simplest = self.fitted[0]
        movement = Movement(
            walk=chosen.family.walks(chosen.ensemble, chosen.values, data.dimensions)[0],
            thesis=simplest.family.walks(simplest.ensemble, simplest.values, data.dimensions)[0]
            if simplest.family.name == THESIS
            else None,
            diffusion=diffusion,
            spreads=self.insist or not self.home,
            time_needed=needed,
            satiation_range=None,
            interval=self.interval,
            lag=data.lag.tolist(),
            observed=data.plain.tolist(),
            candidates=self._candidates(losses.mean(axis=1), [each.name for each in drawn.walks]),
            resampled=drawn.walks,
        )
        self.notes += _thesis_notes(movement)
        return movement, check

    def _time_needed(self, fitted: Calibrated) -> float | None:
        """How long each track should be, if the displacement has not become linear in time."""
        (size, rate), horizon = fitted.correlation, fitted.target.horizon
        bouts = fitted.family.free.get("straight.rate")
        endless = bouts is not None and fitted.values["straight.rate"][0] <= bouts.low
        linear = fitted.correlation.settled(horizon if self.arena else horizon / 2)[0] >= _LINEAR
        if self.home or (linear and not endless):
            return None
        memory = np.sum(size / rate**2).real / np.sum(size / rate).real
        return _HEADINGS_PER_TRACK * float(np.clip(memory, horizon / 2.5, 5 * horizon))

    def _limit_headings(self, index: int) -> int:
        """Fit again with no heading that lasts longer than was seen, so that D is a lower bound.

        Chapter 2's walk has no free numbers, so it gives way to the next. Returns the chosen index.
        """
        index += self.fitted[index].family.name == THESIS
        self.allowed = [i for i in self.allowed if self.fitted[i].family.name != THESIS]
        for i in self.allowed:
            each = self.fitted[i]
            target = replace(each.target, least_settled=_SETTLED)
            self.fitted[i] = calibrate_once(each.family, each.ensemble, target, each)
        return index

    def _check(self, chosen: Calibrated, errors: Array) -> WalkCheck | None:
        if not self.home:
            check = check_walk(chosen, errors, self.notes)
            if not self.arena and (check is None or check.agrees is not False):
                self.notes += misfit_at_longest_lag(chosen)
            return check
        self.notes.append(self.home)
        predicted = self.whole.predicted(chosen.correlation, chosen.values)
        return check_walk(
            replace(chosen, target=self.whole, predicted=predicted), 0 * predicted, []
        )

    def _candidates(self, losses: Array, winners: list[str]) -> list[Candidate]:
        data = self.fitted[0].target.data
        return [
            Candidate(
                each.family.name,
                each.family.description,
                each.family.parameters,
                float(each.correlation.diffusion(data.dimensions)[0]),
                float(loss - losses.min()),
                winners.count(each.family.name) / len(winners),
                (each.predicted[0] * data.plain / data.observed).tolist(),
            )
            for each, loss in zip(self.fitted, losses, strict=True)
        ]


def _families(ensemble: Ensemble, thesis: Outline | None, data: Displacements) -> list[Family]:
    """The candidates, from the simplest to the richest."""
    outline, lags = ensemble.outline, (float(data.lag[0]), float(data.lag[-1]))
    main = int(np.argmax(np.sum(ensemble.shares * ensemble.speed**2, axis=(0, 1))))
    families = [Family(THESIS, thesis, lags)] if thesis else []
    families.append(Family("modes", outline, lags))
    if len(outline.names) > 1:
        families.append(Family("kept-headings", outline, lags, keeps=True))
    return [*families, Family("straight-bouts", outline, lags, keeps=True, straight=main)]


def _is_allowed(family: Family, seen: Outline) -> bool:
    """Whether a walk has all that neighbouring steps clearly show.

    Many walks have the same mean displacement, and yet spread or gather differently.
    """
    if any(seen.kept) and not family.keeps:
        return False
    if family.name != THESIS:
        return True
    one_speed = len(seen.speed) == len(seen.pace) == 1 and seen.speed[0].law.formula == "A"
    return one_speed and seen.still <= family.outline.still


def _from_first_good_lag(
    richest: Family, ensemble: Ensemble, whole: Target, notes: list[str]
) -> Target:
    """Without the shortest lags, if no walk can meet both them and the long ones, which matter."""
    data, first = whole.data, whole.data.lag[0]
    while (lags := data.lag >= 0.99 * first).sum() >= _FEWEST_LAGS:
        target = replace(whole, data=data.at(lags))
        if calibrate_once(richest, ensemble, target).misfit[0] < 2 * lags.sum():
            if not lags.all():
                text = (
                    f"The walk describes lags of {target.data.lag[0]:.3g}{TIME} and more. Over "
                    "shorter times the animals sway, circle or turn back, as no such walk does."
                )
                notes.append(Diagnostic("short-lags-left-out", text, "info"))
            return target
        first *= 2
    return whole


def _thesis_notes(movement: Movement) -> list[Diagnostic]:
    """A note if chapter 2's walk, which the fit's speed and rates describe, has another D."""
    if movement.is_thesis or movement.thesis is None:
        return []
    own, (low, high) = movement.candidates[0].diffusion, movement.diffusion.interval
    if low <= own <= (high or np.inf):
        return []
    text = (
        f"Chapter 2's walk, with one speed u and the rates R, α and β, gives D = "
        f"{own:.3g}{DIFFUSIVITY}, which is {own / movement.diffusion.value:.2g} times that of the "
        "chosen walk. Do not predict spread from those rates."
    )
    return [Diagnostic("thesis-differs", text, "caution", "thesis")]
