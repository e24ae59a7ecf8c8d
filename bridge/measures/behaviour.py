"""The effect of a user's own behaviour: their agents against plain ones, in the same experiment."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import stats

from ..details import Detail
from ..measurement import Measurement
from ..settings import Settings
from .agent_limit import WeightedLimit


@dataclass(frozen=True)
class Effect:
    """With the changes less without them, in the units of the measured quantity.

    For a profile each value is an array over the bins, and the 95% interval holds in all at once.
    """

    effect: Any
    interval: tuple[Any, Any]
    #: The value without the changes, and `effect` as a share of it (for a profile, of its mean).
    without: Any
    relative: Any

    @property
    def real(self) -> bool:
        """Whether the interval leaves out zero."""
        low, high = self.interval
        return bool(np.any(np.greater(low, 0) | np.less(high, 0)))

    def summary(self) -> dict[str, Any]:
        return {**vars(self), "interval": np.stack(self.interval, axis=-1), "real": self.real}


@dataclass(frozen=True)
class Behaviour(Detail):
    """What a subclass of `Predator` changes.

    Attributes:
        agent: the class's name.
        finite: its effect at the population that was run, if both runs gave a value.
        limit: its effect on the speed of an infinite population, if both fronts are pulled.
        plain: what the agents measured without the changes.
    """

    agent: str
    finite: Effect | None
    limit: Effect | None
    plain: Measurement = field(repr=False)

    def summary(self) -> dict[str, Any]:
        effects = {"finite": self.finite, "limit": self.limit}
        found = {name: each and each.summary() for name, each in effects.items()}
        return {"behaviour": {"agent": self.agent, **found, "status_without": self.plain.status}}


def plain_settings(settings: Settings, scale: float, dt: float) -> Settings:
    """The settings for as many plain agents, with the same step, on the quicker engine."""
    return replace(
        settings,
        agent_class=None,
        engine="compiled",
        scale=scale,
        dt=dt,
        limit_scales=None,
        exact=True,
    )


def with_behaviour(changed: Measurement, plain: Measurement, agent: str) -> Measurement:
    """The changed agents' measurement, with a `Behaviour` record that holds the differences."""
    record = Behaviour(agent, _finite_effect(changed, plain), _limit_effect(changed, plain), plain)
    return changed.with_records(record)


def _finite_effect(changed: Measurement, plain: Measurement) -> Effect | None:
    """Welch's interval. Bins pool their spread, since a few replicates leave each one rough."""
    if changed.interval is None or plain.interval is None:
        return None
    variances = [
        np.maximum(each.standard_error, np.mean(each.standard_error)) ** 2
        for each in (changed, plain)
    ]
    shares = [float(np.mean(each)) for each in variances]
    spread = shares[0] ** 2 / (changed.replicates - 1) + shares[1] ** 2 / (plain.replicates - 1)
    freedom = sum(shares) ** 2 / spread if spread else math.inf
    quantile = stats.t.isf(0.025 / np.size(changed.value), freedom)
    return _effect(changed.value, plain.value, quantile * np.sqrt(variances[0] + variances[1]))


def _limit_effect(changed: Measurement, plain: Measurement) -> Effect | None:
    """The difference of two lower bounds says nothing, so both fronts must be pulled."""
    first, second = (each.find(WeightedLimit) for each in (changed, plain))
    if first is None or second is None or first.lower_bound or second.lower_bound:
        return None
    sampling = math.hypot(first.sampling_error, second.sampling_error)
    return _effect(first.speed, second.speed, sampling + first.form_error + second.form_error)


def _effect(value: Any, without: Any, half: Any) -> Effect:
    effect, unit = value - without, abs(float(np.mean(without)))
    return Effect(effect, (effect - half, effect + half), without, effect / unit if unit else None)
