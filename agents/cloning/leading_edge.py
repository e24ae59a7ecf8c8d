"""Foragers far ahead of a front: nobody is crowded there, and live prey are not grazed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Prey, Release
from ...biology.local_state import LocalState
from ...biology.rotation import unit_vector
from ...core.errors import InputError
from ...core.formula import Array, Formula, Rate
from ...core.small_matrices import stable_composition
from ...space.plane import AXES, thinned
from ..placement import Placement
from ..scales.line_scales import fastest_drift, shuffled_times, time_span
from ..scales.mean_rates import MeanRates
from ..scales.step_size import StepScales
from .ungrazed_prey import ungrazed

#: The share of an ensemble that starts evenly in all compartments. The others start as the mean
#: rates say that they will settle, and this share lets a type win that those rates underrate.
_EVEN_SHARE = 0.2
#: Stages and types are taken to settle within this many generations. Two that take longer grow so
#: nearly alike that a fifth of the wrong one changes σ by under 1 part in 1,000 after the burn-in.
_MOST_GENERATIONS = 10


class NoLimit(Exception):
    """Why weighted agents cannot give this model's speed."""


class LeadingEdge:
    """A lone forager on one period of its habitat, and its rough scales there.

    Args:
        forager, prey: the model.
        reach: the distance over which a subclass's behaviour must repeat, a length.
        keep_period: whether the prey's period counts even if nothing here varies with x, because
            a subclass may.
        direction: in the plane, the front's normal in degrees from the x axis.

    Attributes:
        forager: the forager with all densities at zero.
        speed: the highest speed of any of its modes and types, with its drift.
        compartment_of: by type and mode, the index of the compartment.
        habitat: a ring of one period, or a very long one if there is no period. In the plane it is
            a torus, made so along each axis.
        normal: the front's normal, as a unit vector.
        axis: 0 for x or 1 for y: the first axis along which the habitat varies.
        period: the period along that axis, or None; `ring` is the habitat's length along it.
        cycle: the time after which the rates repeat, or None if they do not change.
        turnover: about the births or the deaths of one forager in unit time.
        event_rate: about all its events in unit time.
        diffusion: about its diffusion coefficient, length² per time.
        memory: about the time in which it forgets its heading, mode, satiation and descent.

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
        self.forager = forager = forager.map_rates(
            lambda r: _alone(r, self.crowded_forager.densities)
        )
        if (span := time_span([forager], prey)) and not span.repeats:
            raise NoLimit("the rates change with time and do not repeat. Give time.period.")
        self.cycle = span.length if span else None
        if prey.live and prey.changes_in_time:
            raise NoLimit("the live prey ahead of the front grow at a rate that changes with time.")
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
            prey = Prey(prey.density, time=prey.time)
        self.habitat = self._torus(prey, 1.0)
        if not prey.repeats_for(forager):
            raise NoLimit("a rate that depends on position does not repeat with prey.period.")
        self._set_scales()
        self.habitat = self._torus(prey, 1e6 * self.speed / self.turnover)
        self.ring = (self.habitat.length, self.habitat.width or 0.0)[self.axis]
        self.reach = reach or max(100 * self.speed / self.turnover, 64 * (self.period or 0))
        self.step_scales = StepScales(forager, self.habitat)

    def _torus(self, prey: Prey, far: float) -> Habitat:
        """One period along each axis that has one, and `far` along any other."""
        length, *width = (period or far for period in self._periods)
        return Habitat(length, "periodic", prey, width[0] if width else None)

    def _sample(self, axis: str) -> tuple[Array, Array]:
        """Places along an axis that meet its features, and the share that each stands for."""
        varying = self.habitat.prey.axes_for(self.forager)
        if axis not in varying:
            return np.zeros(1), np.ones(1)
        edges = self.habitat.features(self.forager, axis).edges
        if len(varying) == 2:
            edges = thinned(edges, 65)
        return (edges[1:] + edges[:-1]) / 2, np.diff(edges) / edges[-1]

    def _set_scales(self) -> None:
        forager, ((x, along), (y, across)) = self.forager, map(self._sample, AXES)
        # Each place is tried at several times, if the rates change.
        repeats = np.ones(max(256 // (x.size * y.size), 4) if self.cycle else 1)
        shares = np.outer(np.outer(across, along), repeats / len(repeats)).ravel()
        y, x, _ = (each.ravel() for each in np.meshgrid(y, x, repeats, indexing="ij"))
        t = shuffled_times(time_span([forager], self.habitat.prey), len(x))
        local = LocalState(forager, self.habitat.prey.at(x, y, t), x=x, y=y, t=t)
        means = self._means = MeanRates(local, shares)
        self.speed = float(local.speeds.max() * max(forager.types.pace)) + fastest_drift(forager, t)
        self.compartment_of = np.zeros((len(forager.types), len(forager.modes)), np.intp)
        for number, part in enumerate(forager.compartments):
            self.compartment_of[part.type, list(part.modes)] = number
        births, deaths = map(means.per_head, local.vital_rates(local.crowding()))
        movements = means.per_head(local.event_rates)
        # A subclass may bring births of its own, and then any first guess will do.
        self.turnover = max(births, deaths) or movements / 10 or 1.0
        self.event_rate = movements + births + deaths
        self._diffusions = means.diffusion(self.turnover)
        self.diffusion = max(
            float(means.composition @ self._diffusions), 1e-3 * float(self._diffusions.max())
        )
        if not self.diffusion > 0:
            raise NoLimit("the foragers do not move here.")
        self.memory = sum(self._memories())

    def _memories(self) -> Iterator[float]:
        """The times in which a lineage forgets its heading, mode, satiation, stage and type."""
        means, local = self._means, self._means.local
        ahead = means.persistence(self.turnover)
        later = np.linalg.solve(means.damping(self.turnover).T, ahead)
        yield float((later[ahead > 0] / ahead[ahead > 0]).max())
        switching = means.of(local.switching)
        for modes in {part.modes for part in self.forager.compartments}:
            block = switching[np.ix_(modes, modes)]
            decays = np.sort(np.linalg.eigvals(np.diag(block.sum(axis=1)) - block).real)[1:]
            yield float((1 / decays[decays > 0]).sum())
        if (digestion := float(means.of(local.digestion_rate))) > 0:
            yield 1 / digestion
        if len(self._diffusions) > 1:
            tilted = self._tilted(math.sqrt(self.turnover / self.diffusion))
            second, first = np.sort(np.linalg.eigvals(tilted).real)[-2:]
            yield 1 / max(first - second, self.turnover / _MOST_GENERATIONS)

    def _tilted(self, decay: float) -> Array:
        """Roughly the matrix by which the weight in each compartment grows, for this λ."""
        return self._means.growth_matrix + np.diag(decay**2 * self._diffusions)

    def guesses(self, decay: float) -> Array:
        """The `controls.Guesses` for this λ, by type and mode."""
        forager, means, tilted = self.forager, self._means, self._tilted(decay)
        even, names = np.ones(len(tilted)), list(forager.modes)
        values = stable_composition(tilted.T, even)
        values = (values / (values @ self._first_shares(decay)))[self.compartment_of]
        kinds = range(len(forager.types))
        inherits = np.array([[forager.types.chance_of_young(i, j) for j in kinds] for i in kinds])
        young = [names.index(mode.offspring or name) for name, mode in forager.modes.items()]
        carry = means.persistence(self.turnover) * np.diag(means.damping(self.turnover))
        paces = decay * np.array(forager.types.pace)[:, None]
        run = paces * means.of(means.local.speeds)
        return np.stack([values, inherits @ values[:, young], paces * carry, run], axis=-1)

    def _first_shares(self, decay: float) -> Array:
        """The share of an ensemble that starts in each compartment."""
        settled = stable_composition(self._tilted(decay), np.ones(len(self._diffusions)))
        return (1 - _EVEN_SHARE) * settled + _EVEN_SHARE / len(settled)

    def whole_cycles(self, dt: float, duration: float) -> tuple[float, int]:
        """A step of at most `dt`, and an even number of them that lasts at least `duration`.

        If the rates change they fill whole cycles, so that all blocks of a run are alike.
        """
        if self.cycle:
            duration = math.ceil(duration / self.cycle - 1e-9) * self.cycle
        steps = 2 * math.ceil(duration / (2 * dt) - 1e-9)
        return duration / steps if self.cycle else dt, steps

    def mixing_time(self, diffusion: float) -> float:
        """The time in which foragers with this diffusion coefficient even out over a period."""
        longest = max(period or 0.0 for period in self._periods)
        return (longest / (2 * math.pi)) ** 2 / diffusion if longest else 0.0

    def release(
        self, count: int, rng: np.random.Generator, decay: float = 0.0
    ) -> dict[str, NDArray[Any]]:
        """The states of this many agents, spread evenly, for an ensemble with this λ."""
        batches = list(Placement(Release(), self.habitat).draw(self.forager, count, rng))
        states = {name: np.concatenate([each[name] for each in batches]) for name in batches[0]}
        if len(self._diffusions) > 1:
            modes = self._means.of(self._means.local.shares)
            chances = (self._first_shares(decay)[self.compartment_of] * modes).ravel()
            drawn = rng.choice(chances.size, count, p=chances / chances.sum())
            states["type"], states["mode"] = np.divmod(drawn, len(modes))
        return states


class _Alone(Rate):
    """A Python function of the crowd, where there is none."""

    def __init__(self, rate: Rate, zeros: Mapping[str, float]) -> None:
        self.rate, self._zeros, self.variables = rate, zeros, rate.variables.difference(zeros)

    def _evaluate(self, values: Mapping[str, Array]) -> ArrayLike:
        at: dict[str, ArrayLike] = {**values, **self._zeros}
        return self.rate(**at)

    def __str__(self) -> str:
        return str(self.rate)


def _alone(rate: Rate, densities: Sequence[str]) -> Rate:
    if not (zeros := dict.fromkeys(rate.variables.intersection(densities), 0.0)):
        return rate
    return rate.with_parameters(zeros) if isinstance(rate, Formula) else _Alone(rate, zeros)
