"""Foragers far ahead of a front: nobody is crowded there, and live prey are not grazed."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..biology.forager import VITAL_NAMES, Forager
from ..biology.habitat import Habitat, Prey, Release
from ..biology.rotation import unit_vector
from ..core.errors import InputError
from ..core.formula import Array, Formula, Rate
from ..space.features import find_features
from ..space.plane import AXES
from .placement import Placement
from .step_size import StepScales
from .ungrazed_prey import ungrazed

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
        direction: in the plane, the front's normal in degrees from the x axis.

    Attributes:
        forager: the forager with N = Q = 0.
        habitat: a ring of one period, or a very long one if there is no period. In the plane it is
            a torus, made so along each axis.
        normal: the front's normal, as a unit vector.
        axis: 0 for x or 1 for y: the first axis along which the habitat varies.
        period: the period along that axis, or None; `ring` is the habitat's length along it.
        turnover: about the births or the deaths of one forager in unit time.
        event_rate: about all its events in unit time.
        diffusion: about its diffusion coefficient, length² per time.
        memory: about the time in which it forgets its heading, its state and its satiation.

    Raises:
        NoLimit: if the habitat does not repeat, or live prey do not settle.
    """

    def __init__(
        self,
        forager: Forager,
        prey: Prey,
        reach: float | None = None,
        *,
        keep_period: bool = False,
        direction: float = 0.0,
    ) -> None:
        self.crowded_forager, self.normal = forager, unit_vector(direction)
        if forager.dimensions == 1 and self.normal[0] != 1:
            raise InputError(f"the direction is {direction:g}°, but a line has only 0°.")
        alone = {name: _alone(getattr(forager, name)) for name in VITAL_NAMES}
        self.forager = forager = forager.replace(**alone)
        if prey.live:
            if (settled := ungrazed(prey)) is None:
                raise NoLimit("the live prey ahead of the front settle to no repeating pattern.")
            prey = settled
        varying, periods = prey.axes_for(forager), []
        for axis in AXES[: forager.dimensions]:
            if axis in varying and prey.period_along(axis) is None:
                raise NoLimit(
                    f"the habitat varies with {axis} and has no period. Give prey.period."
                )
            periods.append(prey.period_along(axis) if keep_period or axis in varying else None)
        self._periods = periods
        self.axis = int(len(periods) == 2 and "y" in varying and "x" not in varying)
        self.axis = self.axis if periods[self.axis] or not any(periods) else 1 - self.axis
        self.period = periods[self.axis]
        if not any(periods):
            prey = Prey(prey.density)
        self.habitat = self._torus(prey, 1.0)
        self._require_repeats(reach or 64 * self.habitat.length)
        self._set_scales()
        self.habitat = self._torus(prey, 1e6 * forager.speed / self.turnover)
        self.ring = (self.habitat.length, self.habitat.width or 0.0)[self.axis]
        self.reach = reach or max(100 * forager.speed / self.turnover, 64 * (self.period or 0))
        self.step_scales = StepScales(forager, self.habitat)

    def _torus(self, prey: Prey, far: float) -> Habitat:
        """One period along each axis that has one, and `far` along any other."""
        length, *width = (period or far for period in self._periods)
        return Habitat(length, "periodic", prey, width[0] if width else None)

    def _require_repeats(self, reach: float) -> None:
        forager, habitat = self.forager, self.habitat
        if forager.dimensions == 2:
            if not habitat.prey.repeats_for(forager):
                raise NoLimit("a rate of x or y does not repeat with prey.period.")
            return
        for rate in forager.vital_rates:
            if "x" in rate.variables and not _repeats(rate, habitat, reach):
                raise NoLimit(f"the rate {str(rate)!r} does not repeat with prey.period.")

    def _sample(self, axis: str) -> tuple[Array, Array]:
        """Places along an axis that meet its features, and the share that each stands for."""
        varying = self.habitat.prey.axes_for(self.forager)
        if axis not in varying:
            return np.zeros(1), np.ones(1)
        edges = self.habitat.features(self.forager, axis).edges
        if len(varying) == 2:
            edges = edges[np.unique(np.linspace(0, edges.size - 1, 65).round().astype(int))]
        return (edges[1:] + edges[:-1]) / 2, np.diff(edges) / edges[-1]

    def _set_scales(self) -> None:
        forager, ((x, along), (y, across)) = self.forager, map(self._sample, AXES)
        x, y = (each.ravel() for each in np.meshgrid(x, y))
        prey, shares = self.habitat.prey.at(x, y), np.outer(across, along).ravel()
        at = {"x": x, "y": y, "V": prey, "S": forager.settled_satiation(prey)}
        moving = forager.moving_share(at["S"], prey)
        turning, stopping = forager.turning(**at), forager.stopping(**at)
        born, died, born_resting, died_resting = (rate(**at) for rate in forager.vital_rates)
        births = float(shares @ (moving * born + (1 - moving) * born_resting))
        deaths = float(shares @ (moving * died + (1 - moving) * died_resting))
        switches = float(shares @ (moving * (turning + 2 * stopping)))
        # A subclass may bring births of its own, and then any first guess will do.
        self.turnover = max(births, deaths) or switches / 10 or 1.0
        self.event_rate = switches + births + deaths
        forgetting = (
            float(shares @ ((1 - forager.mean_cosine) * turning + stopping)) + self.turnover
        )
        self.diffusion = forager.speed**2 * max(float(shares @ moving), 1e-3) / forgetting
        self.diffusion /= forager.dimensions
        rates = [forgetting]
        if forager.rests:
            rates.append(float(shares @ (stopping + forager.starting(**at))))
        if forager.has_satiation:
            rates.append(-float(shares @ forager.satiation.derivative("S")(**at)))
        self.memory = sum(1 / rate for rate in rates if rate > 0)

    def mixing_time(self, diffusion: float) -> float:
        """The time in which foragers with this diffusion coefficient even out over a period."""
        longest = max(period or 0.0 for period in self._periods)
        return (longest / (2 * math.pi)) ** 2 / diffusion if longest else 0.0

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
