"""Whether groups of animals follow one law or one each, and by how much their rates differ."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ...biology.turning import TURNING_LAWS
from ...core.formula import Array
from ..results import Difference, Estimate, GroupComparison, Hypothesis, finite
from .criteria import CandidateSet, Dispersion, aicc, akaike_weights, dispersion_of
from .curves import Curve
from .likelihood_ratio import significance
from .linearisation import Linearisation
from .observations import Observations, Rates, joined
from .optimisation import Optimum, maximise
from .standard_errors import uncertainty

FOR_ALL, FOR_EACH = "one law for all", "one law for each"


def compare_groups(
    groups: Mapping[str, Observations], law: Curve, rules: CandidateSet, units: str
) -> GroupComparison | None:
    """Rank one `law` for each group against the best one law for all, from `rules.curves`.

    The groups number their units together, so an animal that is in two groups is one unit. They
    are called `units`. The result is None if the law cannot be fitted to every group.
    """
    parts = list(groups.values())
    everyone = joined(parts)
    own = {label: best for label, data in groups.items() if (best := maximise(law, data))}
    shared = {
        c: best for c in dict.fromkeys([law, *rules.curves]) if (best := maximise(c, everyone))
    }
    if len(own) < len(groups) or law not in shared:
        return None
    separate = Linearisation.stacked([Linearisation.of(own[g], groups[g]) for g in groups])
    common = Linearisation.of(shared[law], everyone).slopes
    dispersion = dispersion_of(separate, common)

    def hypothesis(name: str, curve: Curve, optima: list[Optimum], copies: int) -> Hypothesis:
        rates = [best(data.satiation) for best, data in zip(optima, parts, strict=True)]
        likelihood, parameters = _log_likelihood(parts, rates), copies * len(curve.names)
        k = parameters + rules.k(curve, everyone) - rules.parameters(curve)
        plain = finite(aicc(likelihood, k, everyone.n))
        quasi = finite(dispersion.qaicc(likelihood, parameters)) if dispersion else None
        return Hypothesis(name, curve.law.name, k, likelihood, plain, quasi, None, 0.0)

    each = hypothesis(FOR_EACH, law, list(own.values()), len(groups))
    alike = {c: hypothesis(FOR_ALL, c, [best] * len(groups), 1) for c, best in shared.items()}
    by_qaicc = rules.wants_qaicc(dispersion) and alike[law].qaicc is not None

    def score(model: Hypothesis) -> float:
        value = model.qaicc if by_qaicc else model.aicc
        return np.inf if value is None else value

    models = sorted([min(alike.values(), key=score), each], key=score)
    if np.isinf(score(models[0])):
        return None
    weights = akaike_weights([score(model) for model in models])
    return GroupComparison(
        criterion="qaicc" if by_qaicc else "aicc",
        dispersion=finite(dispersion.value) if dispersion else None,
        by=units,
        units=separate.units,
        models=[
            replace(model, delta=finite(score(model) - score(models[0])), weight=float(weight))
            for model, weight in zip(models, weights, strict=True)
        ],
        p_value=_p_value(each, alike[law], separate, common, dispersion),
        differences=_differences(groups, own),
    )


def _log_likelihood(parts: list[Observations], rates: list[Array]) -> float:
    """Of all the groups. Measured rates share one variance."""
    if isinstance(parts[0], Rates):
        return joined(parts).log_likelihood(np.concatenate(rates))
    return sum(data.log_likelihood(rate) for data, rate in zip(parts, rates, strict=True))


def _p_value(
    each: Hypothesis,
    alike: Hypothesis,
    separate: Linearisation,
    common: Array,
    dispersion: Dispersion | None,
) -> float | None:
    if each.k == alike.k:
        return None
    statistic = max(2 * (each.log_likelihood - alike.log_likelihood), 0.0)
    return finite(significance(statistic, each.k - alike.k, separate, common, dispersion)[0])


def _differences(groups: Mapping[str, Observations], own: dict[str, Optimum]) -> list[Difference]:
    """Each group less the first: at the ends and the middle of the satiations that both cover.

    If they cover none in common, or the law is constant, their mean rates are compared.
    """
    reference, *others = groups
    differences = []
    for label in others:
        pair = [groups[reference], groups[label]]
        optima = [own[reference], own[label]]
        low, high = max(data.span[0] for data in pair), min(data.span[1] for data in pair)
        places: list[float | None] = [*np.unique([low, (low + high) / 2, high]).tolist()]
        if low > high or not own[label].curve.uses_satiation:
            places, optima = [None], _means(pair)
        for place in places if optima else []:
            value, error, freedom = _contrast(pair, optima, place or 0.0)
            width = error * float(stdtrit(freedom, 0.975))
            interval = (value - width, value + width) if np.isfinite(width) else None
            differences.append(Difference(value, finite(error), interval, label, reference, place))
    return differences


class GroupSpeed(NamedTuple):
    label: str
    speed: Estimate
    #: The length that each unit moved, in the time that it moved for.
    moved: Observations


def speed_difference(reference: GroupSpeed, group: GroupSpeed) -> Difference:
    """Its interval is no narrower than the speeds' own, which allow for errors of the method."""
    pair, speeds = [reference.moved, group.moved], [reference.speed, group.speed]
    value, means = group.speed.value - reference.speed.value, _means(pair)
    _, error, freedom = _contrast(pair, means, 0.0) if means else (0.0, np.nan, np.nan)
    own = [np.ptp(speed.interval) / 2 if speed.interval else np.nan for speed in speeds]
    width = float(np.fmax(error * stdtrit(freedom, 0.975), math.hypot(*own)))
    error = np.fmax(error, math.hypot(*(speed.standard_error or 0 for speed in speeds)))
    interval = (value - width, value + width) if np.isfinite(width) else None
    return Difference(value, finite(error), interval, group.label, reference.label, None)


def _means(pair: Sequence[Observations]) -> list[Optimum]:
    """The constant law of each, or nothing if one has none."""
    constant = Curve(TURNING_LAWS["constant"])
    found = [best for data in pair if (best := maximise(constant, data))]
    return found if len(found) == len(pair) else []


def _contrast(
    pair: Sequence[Observations], optima: list[Optimum], satiation: float
) -> tuple[float, float, float]:
    """The second rate less the first, its standard error, and the degrees of freedom.

    Separate animals add their variances, with Welch's degrees of freedom. Animals that are in both
    groups are left out of both at once by the jackknife.
    """
    at = np.array([satiation])
    value = float(optima[1](at)[0] - optima[0](at)[0])
    fits = [Linearisation.of(best, data) for best, data in zip(optima, pair, strict=True)]
    slopes = [
        sign * best.curve.slopes(at, best.parameters)[0] if best.curve.names else np.zeros(0)
        for sign, best in zip((-1, 1), optima, strict=True)
    ]
    if np.intersect1d(pair[0].unit, pair[1].unit).size:
        fits, slopes = [Linearisation.stacked(fits)], [np.concatenate(slopes)]
    spreads = [uncertainty(fitted) for fitted in fits]
    with np.errstate(all="ignore"):
        shares = np.array([g @ s.covariance @ g for g, s in zip(slopes, spreads, strict=True)])
        freedom = shares.sum() ** 2 / np.sum(shares**2 / [s.freedom for s in spreads])
        return value, float(np.sqrt(shares.sum())), float(freedom)
