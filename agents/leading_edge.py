"""Foragers far ahead of a front: nobody is crowded there, and live prey are not grazed."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..biology.forager import Forager
from ..biology.habitat import Habitat, Prey, Release
from ..core.features import find_features
from ..core.formula import Array, Formula, Rate
from .placement import Placement
from .step_size import StepScales
from .ungrazed_prey import ungrazed

_VITAL = "moving_birth", "moving_death", "resting_birth", "resting_death"
_ALONE = {"N": 0.0, "Q": 0.0}


class NoLimit(Exception):
    """Why weighted agents cannot give this model's speed."""


class LeadingEdge:
    """A lone forager on one period of its habitat, and its rough scales there.

    Args:
        forager, prey: the model.
        reach: the distance over which the habitat must repeat, a length; by default 64 periods.
        keep_period: whether the prey's period counts even if nothing here varies with x, because
            a subclass may.

    Attributes:
        forager: the forager with N = Q = 0.
        habitat: a ring of one period, or a very long one if there is no period.
        turnover: about the births or the deaths of one forager in unit time.
        event_rate: about all its events in unit time.
        diffusion: about its diffusion coefficient, length² per time.
        memory: about the time in which it forgets its heading, its state and its satiation.

    Raises:
        NoLimit: if the habitat does not repeat, or live prey do not settle.
    """

    def __init__(
        self, forager: Forager, prey: Prey, reach: float | None = None, *, keep_period: bool = False
    ) -> None:
        self.crowded_forager = forager
        alone = {name: _alone(getattr(forager, name)) for name in _VITAL}
        self.forager = forager = forager.replace(**alone)
        self.period = prey.period
        if prey.live:
            if (settled := ungrazed(prey)) is None:
                raise NoLimit("the live prey ahead of the front settle to no repeating pattern.")
            prey = settled
        varying = [rate for rate in forager.vital_rates if "x" in rate.variables]
        if self.period is None and (varying or not prey.uniform):
            raise NoLimit("the habitat varies with x and has no period. Give prey.period.")
        if prey.uniform and not (varying or keep_period):
            self.period, prey = None, Prey(prey.density)
        self.habitat = Habitat(self.period or 1.0, "periodic", prey)
        for rate in varying:
            if not _repeats(rate, self.habitat, reach or 64 * self.habitat.length):
                raise NoLimit(f"the rate {str(rate)!r} does not repeat with prey.period.")
        self._set_scales()
        if self.period is None:
            self.habitat = Habitat(1e6 * forager.speed / self.turnover, "periodic", prey)
        self.reach = reach or max(100 * forager.speed / self.turnover, 64 * (self.period or 0))
        self.step_scales = StepScales(forager, self.habitat)

    def _set_scales(self) -> None:
        forager, edges = self.forager, self.habitat.features(self.forager).edges
        places, shares = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / self.habitat.length
        prey = self.habitat.prey.at(places)
        at = {"x": places, "V": prey, "S": forager.settled_satiation(prey)}
        moving = forager.moving_share(at["S"], prey)
        turning, stopping = forager.turning(**at), forager.stopping(**at)
        born, died, born_resting, died_resting = (rate(**at) for rate in forager.vital_rates)
        births = float(shares @ (moving * born + (1 - moving) * born_resting))
        deaths = float(shares @ (moving * died + (1 - moving) * died_resting))
        switches = float(shares @ (moving * (turning + 2 * stopping)))
        # A subclass may bring births of its own, and then any first guess will do.
        self.turnover = max(births, deaths) or switches / 10 or 1.0
        self.event_rate = switches + births + deaths
        forgetting = float(shares @ (2 * turning + stopping)) + self.turnover
        self.diffusion = forager.speed**2 * max(float(shares @ moving), 1e-3) / forgetting
        rates = [forgetting]
        if forager.rests:
            rates.append(float(shares @ (stopping + forager.starting(**at))))
        if forager.has_satiation:
            rates.append(-float(shares @ forager.satiation.derivative("S")(**at)))
        self.memory = sum(1 / rate for rate in rates if rate > 0)

    def mixing_time(self, diffusion: float) -> float:
        """The time in which foragers with this diffusion coefficient even out over a period."""
        return (self.period / (2 * math.pi)) ** 2 / diffusion if self.period else 0.0

    def release(self, count: int, rng: np.random.Generator) -> dict[str, NDArray[Any]]:
        """The states of this many agents, spread evenly and settled where they stand."""
        batches = list(Placement(Release(), self.habitat).draw(self.forager, count, rng))
        return {name: np.concatenate([each[name] for each in batches]) for name in batches[0]}


def _repeats(rate: Rate, ring: Habitat, reach: float) -> bool:
    """Whether a rate of x is the same in every period up to `reach`."""
    period, reach = ring.length, max(reach, 2 * ring.length)
    first = find_features([rate], 0, 2 * period).repeated(period, reach)
    edges = (find_features([rate], 0, reach) | first).edges
    places = ((edges[1:] + edges[:-1]) / 2)[np.diff(edges) > 1e-10 * reach]
    prey = ring.prey_values().mean()
    here, there = (rate(S=0.5, V=prey, x=x) for x in (places, places % period))
    return np.allclose(here, there, 0, 1e-6 * np.abs(np.nan_to_num(here)).max(), equal_nan=True)


class _Alone(Rate):
    """A Python function of the crowd, where there is none."""

    def __init__(self, rate: Rate) -> None:
        self.rate, self.variables = rate, rate.variables.difference(_ALONE)

    def _evaluate(self, values: Mapping[str, Array]) -> ArrayLike:
        return self.rate(N=0, Q=0, **{n: v for n, v in values.items() if n not in _ALONE})

    def __str__(self) -> str:
        return str(self.rate)


def _alone(rate: Rate) -> Rate:
    if rate.variables.isdisjoint(_ALONE):
        return rate
    return rate.with_parameters(_ALONE) if isinstance(rate, Formula) else _Alone(rate)
