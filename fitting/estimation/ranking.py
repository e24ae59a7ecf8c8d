"""Fits every law to the observations of one rate, and ranks them."""

from dataclasses import replace

import numpy as np

from ...core.errors import InputError, NumericalError, option
from ..results import Choice, Fit, Points, Ranking, finite
from .criteria import CandidateSet, Outcome, aic, akaike_weights
from .curves import Curve
from .likelihood_ratio import nested_tests
from .observations import Counts, Events, Observations
from .optimisation import Optimum
from .standard_errors import on_bounds, uncertainty, where_invalid

_MOST_POINTS = 2000


def admit(
    candidates: CandidateSet, data: Observations, notes: list[str], *, asked: bool
) -> CandidateSet:
    """The candidate laws that these data can bear. Those `asked` for must all be."""
    levels = len(np.unique(data.satiation))
    needs = {curve: candidates.k(curve, data) + 2 for curve in candidates.curves}
    short = [curve for curve, rows in needs.items() if data.n < rows]
    if short and (asked or len(needs) - len(short) < 2):
        curve = min(short, key=needs.__getitem__)
        raise InputError(
            f"too few rows for AICc: there are {data.n}, and the law {curve.law.name!r} "
            f"(K = {needs[curve] - 2}) needs at least {needs[curve]}, since n must exceed K + 1. "
            "Add rows, or choose laws with fewer parameters by --law."
        )
    loose = [c for c in needs if not asked and c not in short and len(c.names) > levels]
    reasons = {
        f"{data.n} rows are too few rows for AICc, which needs n > K + 1": short,
        f"the data have only {levels} distinct value(s) of S": loose,
    }
    for reason, curves in reasons.items():
        if curves:
            notes.append(f"Not fitted: {', '.join(c.law.name for c in curves)} ({reason}).")
    return replace(candidates, curves=[c for c in candidates.curves if c not in short + loose])


def rank(
    candidates: CandidateSet, data: Observations, notes: list[str], *, covariate: bool
) -> Ranking:
    """The fitted laws, best first. Sentences about them are added to `notes`."""
    outcome = candidates.fit(data)
    failed = ", ".join(curve.law.name for curve in candidates.curves if curve not in outcome.optima)
    cause = "no parameters were found at which the law is finite for every row"
    if isinstance(data, Counts):
        cause += ", and above zero wherever there are events"
    if not outcome.optima:
        raise NumericalError(f"cannot fit {failed}: {cause}. Try --start, or another law.")
    if failed:
        notes.append(f"Not fitted: {failed} ({cause}).")
    if candidates.criterion == "qaicc" and not outcome.by_qaicc:
        raise InputError("QAICc is for counts, and needs n > K + 2. Leave out --criterion.")
    scores = outcome.scores
    weights = akaike_weights(list(scores.values()))
    models = [
        _describe(curve, candidates, outcome, data, weight)
        for curve, weight in zip(scores, weights, strict=True)
    ]
    notes += [f"{model.name}: {flag}" for model in models for flag in model.flags]
    if outcome.overdispersed:
        notes.append(
            f"The counts are overdispersed (ĉ = {outcome.dispersion:.3g}). Standard errors allow "
            f"for it{', and the laws are ranked by QAICc' if outcome.by_qaicc else ''}."
        )
    if data.clustered and not isinstance(data, Events):
        notes.append(
            "Standard errors come from the scatter between individuals. The ranking takes rows as "
            "independent; --bootstrap shows how firm it is when individuals are resampled."
        )
    return Ranking(
        n=data.n,
        likelihood=data.family,
        criterion="qaicc" if outcome.by_qaicc else "aicc",
        dispersion=finite(outcome.dispersion),
        satiation_range=_span(data) if covariate else None,
        models=models,
        tests=nested_tests(outcome, data),
        points=_points(outcome.optima[next(iter(scores))], data),
        resampled=[],
    )


def choice(curve: Curve, optimum: Optimum) -> Choice:
    law = optimum.curve.law
    values = dict(zip(optimum.curve.names, optimum.parameters.tolist(), strict=True))
    return Choice(curve.law.name, law.text, values, dict(law.fixed))


def _span(data: Observations) -> tuple[float, float]:
    return data.satiation_range or (float(data.satiation.min()), float(data.satiation.max()))


def _describe(
    curve: Curve, candidates: CandidateSet, outcome: Outcome, data: Observations, weight: float
) -> Fit:
    optimum = outcome.optima[curve]
    chosen = choice(curve, optimum)
    spread = uncertainty(optimum, data)
    errors = {
        name: None if name in spread.unidentified else finite(np.sqrt(variance))
        for name, variance in zip(
            chosen.parameters, np.abs(np.diag(spread.covariance)), strict=True
        )
    }
    intervals: dict[str, tuple[float, float] | None] = dict.fromkeys(errors)
    for name, value in chosen.parameters.items():
        if (error := errors[name]) is not None:
            intervals[name] = (value - spread.multiple * error, value + spread.multiple * error)
    limit = optimum.curve.law.name if optimum.curve is not curve else None
    flags = []
    if not optimum.converged:
        flags.append(f"The search did not converge. Give starting values with {option('start')}.")
    if optimum.contested:
        flags.append(
            "The searches from different starts disagree, so a better fit may exist. "
            f"Try {option('start')}."
        )
    if limit:
        flags.append(f"The fit runs to {limit}. The limiting law {chosen.formula} stands for it.")
    if edges := on_bounds(optimum):
        flags.append(f"It sits on a bound ({', '.join(edges)}), where intervals do not hold.")
    rate = optimum(data.satiation)
    if isinstance(data, Counts) and -1e-6 < rate.min() / rate.max() < 1e-6 and chosen.parameters:
        flags.append("It meets the bound of a zero rate, near which intervals are only a guide.")
    if spread.unidentified:
        flags.append(
            f"Not identified: {', '.join(spread.unidentified)}. Other values give the same curve."
        )
    if fault := where_invalid(chosen.as_formula(), *_span(data)):
        flags.append(f"It is {fault}, inside the range of the data.")
    k = candidates.k(curve, data)
    return Fit(
        **vars(chosen),
        standard_errors=errors,
        intervals=intervals,
        covariance=[[finite(entry) for entry in row] for row in spread.covariance],
        multiple=finite(spread.multiple),
        k=k,
        log_likelihood=optimum.log_likelihood,
        aic=aic(optimum.log_likelihood, k),
        aicc=outcome.aicc[curve],
        qaicc=finite(outcome.qaicc.get(curve)),
        delta=finite(outcome.scores[curve] - min(outcome.scores.values())),
        weight=float(weight),
        converged=optimum.converged,
        limit=limit,
        flags=flags,
    )


def _points(best: Optimum, data: Observations) -> Points:
    """Rows as they are, unless they are too many, or too small a part of a watch, to show."""
    rate = best(data.satiation)
    pooled = isinstance(data, Events) or len(rate) > _MOST_POINTS
    shown, expected = data, rate
    if pooled:
        shown = data.pooled(24)
        expected = replace(data, total=rate * data.weight).pooled(24).rate
    residual = (shown.rate - expected) * np.sqrt(shown.precision(expected))
    if not isinstance(data, Counts):
        squares = np.sum(data.residuals(rate)[0] ** 2)
        residual /= np.sqrt(squares / (len(rate) - len(best.parameters))) or 1.0
    return Points(shown.satiation.tolist(), shown.rate.tolist(), residual.tolist(), pooled)
