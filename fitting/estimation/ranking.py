"""Fits every law to the observations of one rate, and ranks them."""

from dataclasses import replace

import numpy as np

from ...core.diagnostics import Diagnostic, Severity
from ...core.errors import InputError, NumericalError, option
from ..results import DIGESTION, Choice, Fit, Points, Ranking, Replication, finite, rate_interval
from .criteria import CandidateSet, Outcome, aic, akaike_weights
from .curves import Curve
from .digestion import JointFit
from .likelihood_ratio import nested_tests
from .linearisation import Linearisation
from .observations import FEWEST_INDIVIDUALS, Counts, Events, Observations, sums
from .optimisation import Optimum, maximise
from .standard_errors import Uncertainty, on_bounds, uncertainty, where_invalid

_MOST_POINTS = 2000


def admit(
    candidates: CandidateSet, data: Observations, notes: list[str], *, asked: bool
) -> CandidateSet:
    """The candidate laws that these data can bear. Those `asked` for must all be."""
    levels = len(np.unique(data.satiation))
    needs = {curve: candidates.k(curve, data) + 2 for curve in candidates.curves}
    short = [curve for curve, rows in needs.items() if data.n < rows]
    if short and (asked or len(needs) - len(short) < min(levels, 2)):
        curve = min(short, key=needs.__getitem__)
        raise InputError(
            f"too few rows for AICc: there are {data.n}, and the law {curve.law.name!r} "
            f"(K = {needs[curve] - 2}) needs at least {needs[curve]}, since n must exceed K + 1. "
            f"Add rows, or choose laws with fewer parameters by {option('laws')}."
        )
    loose = [c for c in needs if not asked and c not in short and len(c.names) > levels]
    reasons = {
        f"{data.n} rows are too few rows for AICc, which needs n > K + 1": short,
        f"the data have only {levels} distinct value(s) of S": loose,
    }
    for reason, curves in reasons.items():
        if curves:
            notes.append(
                Diagnostic(
                    "laws-not-fitted",
                    f"Not fitted: {', '.join(c.law.name for c in curves)} ({reason}).",
                    "info",
                )
            )
    return replace(candidates, curves=[c for c in candidates.curves if c not in short + loose])


def rank(
    joint: JointFit, process: str, units: str, notes: list[str], *, covariate: bool
) -> Ranking:
    """The fitted laws of one rate, best first. Sentences about them are added to `notes`.

    `units` is what the data's units of replication are called.
    """
    outcome = joint.outcomes[process]
    _require_laws(outcome, notes)
    weights = akaike_weights(list(outcome.scores.values()))
    models = [
        _describe(joint, process, curve, float(weight))
        for curve, weight in zip(outcome.scores, weights, strict=True)
    ]
    for model in models:  # Only a doubt about the best law touches what is predicted from the fit.
        severity: Severity = "caution" if model is models[0] else "info"
        notes += [
            Diagnostic("law-flagged", f"{model.name}: {flag}", severity) for flag in model.flags
        ]
    notes += [
        Diagnostic("overdispersed", each, "info") for each in _dispersion_notes(outcome, units)
    ]
    data = outcome.data[outcome.best]
    return Ranking(
        n=data.n,
        likelihood=data.family,
        criterion="qaicc" if outcome.by_qaicc else "aicc",
        dispersion=finite(outcome.dispersion.value) if outcome.dispersion else None,
        satiation_range=data.span if covariate else None,
        models=models,
        tests=nested_tests(outcome),
        points=_points(outcome.optima[outcome.best], data),
        resampled=[],
        replication=_replication(outcome.linearised(outcome.best), units),
    )


def _require_laws(outcome: Outcome, notes: list[str]) -> None:
    failed = ", ".join(curve.law.name for curve in outcome.data if curve not in outcome.optima)
    cause = "no parameters were found at which the law is finite for every row"
    if any(isinstance(data, Counts) for data in outcome.data.values()):
        cause += ", and above zero wherever there are events"
    if not outcome.optima:
        raise NumericalError(f"cannot fit {failed}: {cause}. Try {option('start')} or another law.")
    if failed:
        notes.append(Diagnostic("laws-not-fitted", f"Not fitted: {failed} ({cause}).", "info"))
    if outcome.candidates.criterion == "qaicc" and not outcome.by_qaicc:
        raise InputError(
            "QAICc is for counts, or for several rows from each individual, and needs n > K + 2. "
            f"Leave out {option('criterion')}."
        )


def _dispersion_notes(outcome: Outcome, units: str) -> list[str]:
    if not (scatter := outcome.dispersion) or not scatter.excessive:
        return []
    if not outcome.data[outcome.best].clustered:
        return [
            f"The counts are overdispersed (ĉ = {scatter.value:.3g}). Standard errors allow "
            f"for it{', and the laws are ranked by QAICc' if outcome.by_qaicc else ''}."
        ]
    if len(outcome.optima) == 1:
        return []
    size = "overdispersed, ĉ" if scatter.value > 1 else "ĉ"
    said = f"The {units} differ more than chance allows ({size} = {scatter.value:.3g})"
    if not outcome.by_qaicc:
        return [f"{said}. AICc ignores that, so its weights are not to be trusted."]
    notes = [f"{said}, so the laws are ranked by QAICc, with n = {scatter.n:,}."]
    if unranked := [c.law.name for c, score in outcome.scores.items() if np.isinf(score)]:
        notes.append(f"There are too few {units} to rank: {', '.join(unranked)}.")
    return notes


def _replication(best: Linearisation, units: str) -> Replication:
    measured = best.variation() if best.units >= FEWEST_INDIVIDUALS else None
    variation, p_value = measured if measured and units == "individuals" else (None, None)
    return Replication(units, best.units, best.data.clustered, finite(variation), finite(p_value))


def _describe(joint: JointFit, process: str, curve: Curve, weight: float) -> Fit:
    outcome = joint.outcomes[process]
    optimum, data, chosen = outcome.optima[curve], outcome.data[curve], outcome.choice(curve)
    fitted, spread = outcome.linearised(curve), joint.uncertainty(process, curve)
    # A rejected constant has no true value. The one shown is that of a fit without satiation.
    rejected = not curve.uses_satiation and curve is not outcome.best
    if rejected and data.unbanded and (pooled := maximise(curve, data.unbanded)):
        values = dict(zip(pooled.curve.names, pooled.parameters.tolist(), strict=True))
        chosen = replace(chosen, parameters=values)
        spread = uncertainty(Linearisation.of(pooled, data.unbanded))
    variances = np.where(spread.unidentified, np.nan, np.abs(np.diag(spread.covariance)))
    errors = dict(zip(chosen.parameters, map(finite, np.sqrt(variances)), strict=True))
    k = outcome.candidates.k(curve, data)
    return Fit(
        **vars(chosen),
        standard_errors=errors,
        intervals={
            name: None if error is None else _interval(chosen, name, spread.multiple * error, data)
            for name, error in errors.items()
        },
        covariance=[[finite(entry) for entry in row] for row in spread.covariance],
        multiple=finite(spread.multiple),
        k=k,
        log_likelihood=optimum.log_likelihood,
        aic=aic(optimum.log_likelihood, k),
        aicc=outcome.aicc[curve],
        qaicc=finite(outcome.qaicc.get(curve)),
        delta=finite(outcome.scores[curve] - outcome.scores[outcome.best]),
        weight=weight,
        converged=optimum.converged,
        limit=optimum.curve.law.name if optimum.curve is not curve else None,
        flags=[
            *_search_flags(curve, optimum),
            *_error_flags(chosen, fitted, spread),
        ],
        log_scale=isinstance(data, Counts),
    )


def _interval(law: Choice, name: str, half_width: float, data: Observations) -> tuple[float, float]:
    """Symmetric, unless the parameter is itself a rate: of digestion, or the law's at S = 0."""
    value, formula = law.parameters[name], law.as_formula()
    digests = name == DIGESTION and name not in formula.names
    reaches_zero = not formula.variables or data.span[0] <= 0 <= data.span[1]
    is_rate = reaches_zero and formula(S=0) == value and formula.derivative(name)(S=0) == 1
    if not (digests or is_rate) or value < 0:
        return value - half_width, value + half_width
    low, high = rate_interval(value, half_width, log_scale=digests or isinstance(data, Counts))
    return float(low), float(high)


def _search_flags(curve: Curve, optimum: Optimum) -> list[str]:
    flags, law = [], optimum.curve.law
    if not optimum.converged:
        flags.append(f"The search did not converge. Give starting values with {option('start')}.")
    if optimum.contested:
        flags.append(
            "The searches from different starts disagree, so a better fit may exist. "
            f"Try {option('start')}."
        )
    if optimum.curve is not curve:
        flags.append(f"The fit runs to {law.name}. The limiting law {law.text} stands for it.")
    if edges := on_bounds(optimum):
        flags.append(f"It sits on a bound ({', '.join(edges)}), where intervals do not hold.")
    return flags


def _error_flags(chosen: Choice, fitted: Linearisation, spread: Uncertainty) -> list[str]:
    flags, data, rate = [], fitted.data, fitted.rate
    if isinstance(data, Counts) and -1e-6 < rate.min() / rate.max() < 1e-6 and chosen.parameters:
        flags.append("It meets the bound of a zero rate, near which intervals are only a guide.")
    elif data.clustered and fitted.rests_on_one_unit:
        flags.append(
            "Part of it rests on one animal or stretch alone, so its errors are too small."
        )
    lost = [name for name, gone in zip(chosen.parameters, spread.unidentified, strict=True) if gone]
    if lost:
        same = "fit about as well" if DIGESTION in lost else "give the same curve"
        flags.append(f"Not identified: {', '.join(lost)}. Other values {same}.")
    if fault := where_invalid(chosen.as_formula(), *data.span):
        flags.append(f"It is {fault}, inside the range of the data.")
    return flags


def _points(best: Optimum, data: Observations) -> Points:
    """Rows as they are, unless they are too many, or too small a part of a watch, to show."""
    rate = best(data.satiation)
    pooled = isinstance(data, Events) or len(rate) > _MOST_POINTS
    shown, expected = data, rate
    if pooled and data.clustered and not np.ptp(data.satiation):  # Then show each unit's rate.
        unit = np.unique(data.unit, return_inverse=True)[1]
        total, weight = sums(unit, data.total), sums(unit, data.weight)
        satiation, expected = np.full((2, len(total)), [[data.satiation[0]], [rate[0]]])
        shown = replace(data, satiation=satiation, total=total, weight=weight)
    elif pooled:
        shown = data.pooled(24)
        expected = replace(data, total=rate * data.weight).pooled(24).rate
    residual = (shown.rate - expected) * np.sqrt(shown.precision(expected))
    if not isinstance(data, Counts):
        squares = np.sum(data.residuals(rate)[0] ** 2)
        residual /= np.sqrt(squares / (len(rate) - len(best.parameters))) or 1.0
    return Points(shown.satiation.tolist(), shown.rate.tolist(), residual.tolist(), pooled)
