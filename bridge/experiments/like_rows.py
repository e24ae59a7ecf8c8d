"""Rows of prey like some planar ground, on which kinetic theory can try a slowed stand-in."""

import math

import numpy as np

from ...biology.forager import VITAL_NAMES, Forager
from ...biology.habitat import Habitat, Prey
from ...continuum import steady_profile
from ...continuum.spreading.leading_edge import NoTheory, ground_ahead
from ...continuum.spreading.speeds import linear_wave
from ...core.errors import InputError, NumericalError
from ...core.formula import Array, Formula
from ...core.formula_composition import substitute
from ...space.plane import AXES
from ..model_scales import ModelScales


class LikeRows:
    """Rows with the range of some prey's densities, and as narrow as their finest feature.

    Args:
        scales: those of the model on its own ground.
        densities: a sample of its prey.
        front_width: that of a front, if the question is its speed, and else infinity (length).
        duration: that of the experiment (time).
    """

    def __init__(
        self, scales: ModelScales, densities: Array, front_width: float, duration: float
    ) -> None:
        self._scales, self._front, self._duration = scales, front_width < math.inf, duration
        finest = scales.patch_size or 2 * scales.finest_feature
        self._period = min(finest, 2 * math.pi * front_width, 2 * scales.span)
        wave = "step(cos(k * x))" if scales.patch_size == 0 else "(1 + cos(k * x)) / 2"
        low, high = np.quantile(densities, [0.02, 0.98]).tolist()
        values = {"low": low, "rise": high - low, "k": 2 * math.pi / self._period}
        self._prey = Prey(Formula(f"low + rise * {wave}", values), period=self._period)

    def probe(self, forager: Forager) -> Array | None:
        """Numbers that a stand-in changes by about the same share as it does the experiment's.

        They are the speed of a front, or else the settled profile and the share of the run that is
        left once headings are forgotten.
        """
        try:
            if self._front:
                return np.array([self._speed(forager)])
            closed = forager.replace(**dict.fromkeys(VITAL_NAMES, 0))
            habitat = Habitat(self._period, "periodic", self._prey, self._period)
            relaxation = ModelScales.of(closed, habitat).relaxation
            diffusive = 1 - 1 / (1 + relaxation * self._duration)
            return np.append(steady_profile(closed, habitat, "kinetic", 8), diffusive)
        except (InputError, NumericalError):
            return None

    def _speed(self, forager: Forager) -> float:
        """The front's, with each vital rate as it is at the best place."""
        place = {axis: Formula(value) for axis, value in self._scales.best_place.items()}
        vital = {name: getattr(forager, name) for name in VITAL_NAMES}
        fixed = {n: substitute(r, **place) for n, r in vital.items() if r.variables & set(AXES)}
        try:
            ground = ground_ahead(forager.replace(**fixed), self._prey)
            return linear_wave(ground, "kinetic", 1e-3).speed
        except NoTheory:  # A rare population does not grow, so let all breed at the front's pace.
            plain = {**dict.fromkeys(VITAL_NAMES, 0.0), "moving_birth": self._scales.growth}
            return linear_wave(ground_ahead(forager.replace(**plain), self._prey), "kinetic").speed
