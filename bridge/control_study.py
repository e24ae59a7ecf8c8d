"""What a comparison adds to the runs of a control experiment.

That is whether the PDE can be trusted, what prey-taxis contributes, and what the fit leaves open.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..biology.forager import Forager
from ..core.diagnostics import Diagnostic
from ..core.errors import InputError, NumericalError, option
from ..core.formula import Array
from .budget import noise, usable, without_changes
from .experiments.control import OUTCOMES, Control
from .levels import AGENTS, PARABOLIC, level_called
from .measurement import Measurement
from .measures.calibration import Lost
from .prediction import Resampler
from .verdict import Verdict, percent

#: The prey-taxis PDE with χ = 0. Its diffusion still depends on the prey.
_WITHOUT_TAXIS = replace(PARABOLIC, options={"taxis": False})


def peak_doubt(measured: Measurement) -> float:
    """How far the peak of the mean prey may be from its level's true one."""
    if interval := measured.details.get("peak_prey_interval"):
        return float(np.ptp(interval)) / 2
    return 2 * float(measured.details.get("peak_prey_error", 0.0))


def judge_control(
    experiment: Control, levels: Mapping[str, Measurement], tolerance: float
) -> Verdict:
    """Hold each PDE level against the agents, in the mean prey at their peak and at the end.

    Gaps are shares of the peak, since a pest that is all but gone has no size to measure them by.
    """
    valued = usable(without_changes(levels), experiment.quantity)
    valued = {name: each for name, each in valued.items() if each.has_value}
    agents = valued.pop(AGENTS.name, None)
    if agents is None or not valued:
        both = option("levels", f"{AGENTS.name},{PARABOLIC.name}")
        words = f"The prey-taxis PDE was not checked against the agents, which takes {both}."
        return Verdict(None, agents.level if agents else None, tolerance, {}, {}, (words,))
    judged = {name: _judge(experiment, each, agents, tolerance) for name, each in valued.items()}
    holds = {name: each for name, (each, _) in judged.items()}
    best = PARABOLIC.name if holds.get(PARABOLIC.name) else None
    sentences = tuple(words for _, words in judged.values())
    return Verdict(best, agents.level, tolerance, holds, {}, sentences)


def _judge(
    experiment: Control, pde: Measurement, agents: Measurement, tolerance: float
) -> tuple[bool | None, str]:
    peaks = np.array([each.details["peak_prey"] for each in (pde, agents)])
    peak_doubts = np.array([peak_doubt(pde), peak_doubt(agents)])
    gaps = np.array([peaks[0] - peaks[1], pde.value - agents.value])
    doubts, allowed = [peak_doubts.sum(), noise(pde) + noise(agents)], tolerance * peaks[1]
    same_answer = pde.details["held"] == agents.details["held"]
    clear = bool((np.abs(peaks - experiment.threshold) > peak_doubts).all())
    holds = None
    if (np.abs(gaps) - doubts > allowed).any() or (clear and not same_answer):
        holds = False
    elif same_answer and (np.abs(gaps) + doubts <= allowed).all():
        holds = True
    title = level_called(pde.level).title
    opening = {
        True: f"T{title[1:]} can be trusted for this",
        False: f"T{title[1:]} cannot be trusted for this",
        None: f"Whether {title} can be trusted is too close to call",
    }[holds]
    worst = float(gaps[np.abs(gaps).argmax()])
    side = "more" if worst > 0 else "fewer"
    how = (
        f"it leaves {side} prey than the agents, by {percent(worst / (peaks[1] or 1))} of the peak"
    )
    differ = "" if same_answer else ", and they differ on whether the threshold is passed"
    return holds, f"{opening}: {how}{differ}."


@dataclass(frozen=True)
class ControlStudy:
    """Further runs of the prey-taxis PDE. Each set of outcomes is by the names of `OUTCOMES`.

    Attributes:
        with_taxis, without_taxis: the outcomes of the PDE as it is, and with χ = 0.
        intervals: the 95% interval of each outcome over the resamples of a fit. An end of that of
            `first_over` is None if the threshold is not passed there.
        chance_held: the share of the resamples in which the mean prey stay under the threshold.
        band: the low and the high curve of the mean prey.
        notes: why any of these is missing.
    """

    with_taxis: dict[str, Any] | None = None
    without_taxis: dict[str, Any] | None = None
    intervals: dict[str, Any] | None = None
    chance_held: float | None = None
    band: Array | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()

    def summary(self) -> dict[str, Any]:
        """Its keys in JSON."""
        taxis = self.without_taxis and {"with": self.with_taxis, "without": self.without_taxis}
        chance = {"chance_held": self.chance_held}
        return {"taxis": taxis, "prediction": self.intervals and self.intervals | chance}


def study(
    experiment: Control, levels: Mapping[str, Measurement], resampler: Resampler | None
) -> ControlStudy:
    """Run the PDE without taxis, and for each resample of any fit."""
    found = ControlStudy()
    try:
        best = levels.get(PARABOLIC.name)
        best = best if best and best.has_value else experiment.solve()
        without = experiment.outcomes(experiment.solve(_WITHOUT_TAXIS))
        found = ControlStudy(experiment.outcomes(best), without)
        return _with_intervals(found, experiment, best, resampler) if resampler else found
    except (InputError, NumericalError) as error:
        lacking = "interval from the data" if found.with_taxis else "run without prey-taxis"
        lacking += " or interval from the data" * bool(resampler and not found.with_taxis)
        text = f"There is no {lacking}, since the prey-taxis PDE failed: {error}"
        return replace(found, notes=(Diagnostic("no-study", text),))


def _with_intervals(
    found: ControlStudy, experiment: Control, best: Measurement, resampler: Resampler
) -> ControlStudy:
    """Resamples are solved on the coarse grid, and corrected by its error for the best fit."""
    curve, rough = best.data["mean_prey"].to_numpy(), _rough_run(experiment, experiment.forager)
    factor = np.divide(curve, rough[1:], out=np.ones(curve.shape), where=rough[1:] > 0)
    never = 2 * experiment.duration  # Stands for "never" while the times are ranked.

    def outcomes(run: Array) -> Array:
        mean, share = run[1:] * factor, run[0] + best.details["share_over"] - rough[0]
        first, days = experiment.first_over(mean), np.trapezoid(mean, experiment.times)
        first = never if first is None else first
        return np.array([mean[-1], np.clip(share, 0, 1), mean.max(), first, days, *mean])

    runs = resampler.each(partial(_rough_run, experiment), resampler.resamples.foragers)
    rows = [run if isinstance(run, Lost) else outcomes(run) for run in runs]
    if (ends := resampler.band(rows, "outcome for the pest", False)) is None:
        return replace(found, notes=tuple(resampler.notes))
    intervals: dict[str, Any] = dict(zip(OUTCOMES, ends.T.tolist(), strict=False))
    times = intervals["first_over"]
    intervals["first_over"] = [each if each <= experiment.duration else None for each in times]
    held = [row[OUTCOMES.index("first_over")] == never for row in rows if not isinstance(row, Lost)]
    return replace(
        found,
        intervals=intervals,
        chance_held=float(np.mean(held)),
        band=ends[:, len(OUTCOMES) :],
        notes=tuple(resampler.notes),
    )


def _rough_run(experiment: Control, forager: Forager) -> Array:
    """The share of the field over the threshold at the end, and then the curve of mean prey."""
    measured = experiment.with_forager(forager).solve(coarse=True)
    return np.append(measured.details["share_over"], measured.data["mean_prey"])
