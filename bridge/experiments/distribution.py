"""The `distribution` experiment: where do the foragers end up?"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

import numpy as np
import xarray as xr

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...continuum import steady_profile
from ...continuum.spreading.persistence import relaxation_rate
from ...continuum.spreading.planar_cell import varying_axes
from ...core.diagnostics import RATE, TIME, Diagnostic
from ...core.errors import InputError, NumericalError
from ...core.formula import Array, require_positive
from ...core.simulation import Frame
from .. import cost
from ..details import RareGrowth
from ..levels import PARABOLIC, level_called
from ..linear_theory import Fate, dying, fate
from ..measurement import Measurement, Status, no_value
from ..measures.binning import Boxes
from ..planning.model_scales import ModelScales
from ..planning.plan import round_down
from ..planning.time_average import time_span
from ..settings import Settings
from .experiment import Experiment, mean_satiation
from .schedule import FEWEST_PERIODS, Schedule, Series, align, whole_periods

#: A PDE's profile has settled if no bin moves by more than this in the last half of the run.
_SETTLED = 2e-3
#: A profile whose peak is higher than this may move more, in proportion.
_PEAKED = 10
#: The default duration in the model's slowest time scale. The start has fallen by e⁸ when the last
#: half begins. Agents count as settled from the second number on.
_SLOWEST_TIMES, _AGENTS_SLOWEST_TIMES = 16, 10
#: Near extinction numbers settle slowly, but the profile does not. So the rate at which it settles
#: is taken as no less than this share of the births and deaths.
_LEAST_GROWTH = 0.02
#: The real ground's slowest mode takes the place of the rough time of mixing if it is this many
#: times as slow. The default duration has that much to spare.
_SLOWER_MODE = 1.5


class Distribution(Experiment):
    """Foragers are released and left to settle. Their density in `bins` is measured, with mean 1.

    Agents are averaged over the last half of the run. The mean satiation is given as `payoff`.
    A population that cannot persist has no profile, and gets the status "died-out" however slowly
    it declines.

    Among rows the bins run across them. Where the ground varies along both axes the profile lists
    the bins row by row, leaving out those that are more than half wall, and the data hold it as
    `profile_map` too.

    Args:
        forager, habitat: the model.
        release: the start; by default an even density.
        bins: the number of equal bins along each axis on which the ground varies.
        duration: the run's length (time); by default 16 times the slowest time scale of the model.
        frames: how many times the fields are saved.
        settings: the numerical choices.
        duration_factor: a multiple of the default duration. A run that has not settled is repeated
            with a larger one.

    Example:
        >>> from preytaxis.biology import Prey
        >>> rester = Forager(1, 1, stopping="V", starting=1)  # It settles as 1 + V.
        >>> experiment = Distribution(rester, Habitat(2, prey=Prey("x")), bins=2)
        >>> experiment.run("parabolic").value.round(3).tolist()
        [0.75, 1.25]
    """

    kind = "distribution"
    quantity = "profile"

    def __init__(
        self,
        forager: Forager,
        habitat: Habitat,
        *,
        release: Release | None = None,
        bins: int = 20,
        duration: float | None = None,
        frames: int = 41,
        settings: Settings | None = None,
        duration_factor: float = 1.0,
    ) -> None:
        if bins < 1:
            raise InputError(f"bins is {bins}; it must be 1 or more.")
        habitat.require_fit(forager)
        settings, scales = settings or Settings(), ModelScales.of(forager, habitat)
        span = time_span(forager, habitat.prey)
        if span and not span.repeats:
            raise InputError(
                "a distribution never settles where rates change with time and do not repeat. Give "
                "time.period, or run a release."
            )
        axes = varying_axes(forager, habitat) | _blown_along(forager, habitat)
        #: The axes along which there are bins, y first.
        self.binned_axes = tuple(sorted(axes or "x", reverse=True))
        varying = frozenset(self.binned_axes).union(release.density.variables if release else ())
        rows, columns = (bins if axis in self.binned_axes else 1 for axis in "yx")
        self.bins, self._boxes = bins, Boxes(habitat, (rows, columns)[-habitat.dimensions :])
        self._open = self._boxes.open_share >= min(0.5, self._boxes.open_share.max())
        self._fates: dict[str, Fate] = {}
        self._duration_factor = require_positive("duration_factor", duration_factor)
        self._slowest_time = _slowest_time(scales, habitat, varying, even_start=release is None)
        if duration is None:
            duration = round_down(_SLOWEST_TIMES * duration_factor * self._slowest_time)
            duration = whole_periods(duration, span)
        schedule = Schedule.even(duration, frames, settings)
        #: The period of rates that repeat, and the times at which the profile is taken.
        self._period = span.length if span else None
        self._taken = align(schedule.times, self._period)
        if self._taken.sum() < FEWEST_PERIODS:
            raise InputError(f"the duration must be at least {FEWEST_PERIODS} times time.period.")
        super().__init__(
            forager,
            habitat,
            release or Release(scales.density),
            schedule,
            settings,
            scales,
            f"{_SLOWEST_TIMES * duration_factor:g} times the model's slowest time scale",
            varying=varying,
            row_multiple=2 * rows,
            cell_multiple=2 * columns,
        )

    def fate(self, level: str) -> Fate:
        """Whether linear theory shows this level to persist. The agents' is the kinetic level's."""
        chosen = level_called(level)
        if chosen.stochastic and self.settings.agent_class:  # Its own rules may rescue it.
            return Fate()
        if (name := chosen.theory.name) not in self._fates:
            self._fates[name] = fate(self.forager, self.habitat, name)
        return self._fates[name]

    def theory_of(self, forager: Forager, level: str) -> Array | None:
        try:
            profile = steady_profile(forager, self.habitat, level, self.bins)
            return profile.reshape(self._open.shape)[self._open]
        except (InputError, NumericalError):
            return None

    def prolonged(self, level: str, status: Status) -> Self | None:
        if self.habitat.prey.live and self._duration_factor != 1:
            return None  # Live prey may cycle for ever, so their runs get one more chance only.
        return self._four_times_as_long(level, status, cost.PROLONGED_PROFILE)

    def gauge(self, frame: Frame) -> dict[str, Any]:
        binned = self._boxes.means(frame["density"])[self._open]
        return {"binned": binned, "payoff": mean_satiation(frame)}

    def read(self, series: Series, simulation: Any) -> Measurement:
        level, stochastic = simulation.level, level_called(simulation.level).stochastic
        binned = series["binned"]
        totals = np.average(binned, axis=1, weights=self._boxes.open_share[self._open])
        data = self.curves(mean_density=totals, payoff=series["payoff"])
        binned, totals, payoffs = (each[self._taken] for each in (binned, totals, series["payoff"]))
        if gone := self._extinction(level, totals):
            return replace(no_value(level, "died-out", gone, self.quantity), data=data)
        late = slice(len(totals) // 2, None)
        if stochastic:
            profile = binned[late].mean(axis=0) / totals[late].mean()
            payoff = payoffs[late].mean()
            settled = self.duration >= _AGENTS_SLOWEST_TIMES * self._slowest_time
        else:
            profile, payoff = binned[-1] / totals[-1], payoffs[-1]
            change = np.abs(binned[late] / totals[late, None] - profile).max()
            # A mode that is slower than the run has most of its change still to come.
            seen = math.expm1(min(self.duration / self._slowest_time / 2, math.log(2)))
            settled = change <= _SETTLED * seen * max(profile.max() / _PEAKED, 1)
        if self.fate(level).persists is None and _still_falling(totals, stochastic):
            settled = False
        if not settled:
            text = (
                f"The profile had not settled by t = {self.duration:g}{TIME}. Raise "
                "experiment.duration; with live prey it may never settle."
            )
            return replace(no_value(level, "unsettled", text, self.quantity), data=data)
        data = data.assign(self._placed(profile))
        details = {"payoff": float(payoff)} if self.forager.has_satiation else {}
        text = "The rates repeat in time. This is the profile at the start of each period."
        notes = (Diagnostic("start-of-period", text, "info", self.quantity),) * bool(self._period)
        return Measurement(level, profile, details=details, notes=notes, data=data)

    def _placed(self, profile: Array) -> dict[str, xr.DataArray]:
        """The profile over the centres of its bins."""
        cells = self.bins if self.habitat.dimensions == 1 else (self.bins, self.bins)
        centres = {"x": self.habitat.centres(cells), "y": self.habitat.centres_y(cells)}
        if len(self.binned_axes) == 1:
            return {"profile": xr.DataArray(profile, {"bin": centres[self.binned_axes[0]]})}
        field = np.full(self._open.shape, np.nan)
        field[self._open] = profile
        return {"profile_map": xr.DataArray(field, {f"bin_{a}": centres[a] for a in "yx"})}

    def summary(self) -> dict[str, Any]:
        if self.habitat.dimensions == 1:
            return super().summary()
        cells = self._open.shape[1], self._open.shape[0]
        x, y = (each[self._open].tolist() for each in np.meshgrid(*self.habitat.coordinates(cells)))
        return {**super().summary(), "bin_x": x, "bin_y": y}

    def without_run(self, level: str) -> Measurement:
        measured = super().without_run(level)
        if level_called(level).exact and (known := self.fate(level)).persists is False:
            return replace(measured, status="died-out", notes=(dying(known.growth),))
        placed = self._placed(measured.value) if measured.has_value else {}
        return replace(measured, data=measured.data.assign(placed))

    def _extinction(self, level: str, totals: Array) -> str | None:
        """The note on a population that dies out, by linear theory or else by its trend."""
        known = self.fate(level)
        if known.persists is False:
            return dying(known.growth)
        if not totals[-1] > 0:
            return f"The population died out before t = {self.duration:g}{TIME}."
        if known.persists or level_called(level).stochastic or totals[-1] > 1e-3 * totals.max():
            return None
        # A sparse population is no longer crowded, so a decline that does not slacken will go on.
        earlier, later = np.diff(np.log(totals[[-1 - totals.size // 2, -1 - totals.size // 4, -1]]))
        falling = (np.diff(totals[totals.size // 2 :]) < 0).all()
        if falling and later <= 0.9 * earlier:
            rate = 4 * later / self.duration
            when = f"t = {self.duration:g}{TIME}"
            return f"The population was dying out at {when}, at the rate {rate:.3g}{RATE}."
        return None

    def annotate(self, measured: Measurement) -> Measurement:
        measured, level = super().annotate(measured), measured.level
        growth = self.fate(level).growth
        if self.forager.breeds_or_dies and growth is not None:
            measured = measured.with_records(RareGrowth(growth))
        jumps = (self.habitat.features(self.forager, axis).jumps.size for axis in self.binned_axes)
        if measured.solver_error is None or not any(jumps):
            return measured
        # At a jump the error is of first order, and two grids may share it.
        if (exact := self.theory_of(self.forager_at(level), level)) is None:
            return replace(measured, solver_error=3 * measured.solver_error)
        gap = float(np.abs(measured.value - exact).max())
        return replace(measured, solver_error=max(measured.solver_error, gap))


def _slowest_time(
    scales: ModelScales, habitat: Habitat, varying: frozenset[str], even_start: bool
) -> float:
    """The times in which foragers mix over the habitat, forget their start and multiply."""
    extents = {"x": (habitat.length, habitat.boundary), "y": (habitat.width, habitat.sides)}
    wavenumber = min(
        (2 if ends == "periodic" else 1) * np.pi / extent
        for extent, ends in map(extents.__getitem__, varying)
        if extent
    )
    mixing = 1 / (scales.least_diffusion * wavenumber**2) + 1 / (scales.top_speed * wavenumber)
    forager, prey = scales.steady
    steady = replace(habitat, prey=prey)
    if not (prey.live or (scales.ground.uniform and habitat.mask is None)):
        with suppress(InputError, NumericalError):  # It has no diffusion limit.
            real = 1 / relaxation_rate(forager, steady)
            mixing = real if real > _SLOWER_MODE * mixing else mixing
    rate = max(scales.growth, _LEAST_GROWTH * scales.turnover) if scales.capacity else 0.0
    growing = 1 / rate if rate else 0.0
    # In the plane, births and deaths may even it out much sooner than walking across would.
    if habitat.dimensions == 2 and even_start and forager.feels_crowding:
        if rate and not scales.sinks:
            mixing = min(mixing, growing)
        elif scales.sink_time < mixing / _SLOWEST_TIMES and (
            growth := fate(forager, steady, PARABOLIC.name).growth
        ):
            growing = 1 / max(abs(growth), _LEAST_GROWTH / scales.sink_time)
            mixing = min(mixing, scales.sink_time + growing)
    return mixing + scales.settling_time + growing


def _blown_along(forager: Forager, habitat: Habitat) -> frozenset[str]:
    """The axes along which a drift piles animals against an end."""
    ends = {"x": habitat.boundary, "y": habitat.sides}
    drifts = (zip("xy", mode.drift, strict=False) for mode in forager.modes.values())
    axes = {axis for each in drifts for axis, drift in each if not drift.is_zero}
    return frozenset(axis for axis in axes if ends[axis] != "periodic")


def _still_falling(totals: Array, stochastic: bool) -> bool:
    """Whether numbers fell over the last half of a run by more than settled ones would."""
    third, last = np.array_split(totals[totals.size // 2 :], 2)
    if stochastic:
        return bool(last.mean() < third.mean() - max(3 * last.std(), 0.1 * third.mean()))
    return bool(last.mean() < 0.998 * third.mean())
