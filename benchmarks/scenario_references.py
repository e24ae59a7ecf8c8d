"""Right answers for generated foragers, by methods that share nothing with the product's solvers.

The ground is cut into short pieces with constant rates. On each, a rare population that grows as
e^(σt) obeys w′ = −B j and j′ = −A w, with a flux j, which is solved exactly by a 2 × 2 matrix
(Shigesada, Kawasaki & Teramoto 1986). This covers the parabolic level, and the kinetic and
two-stream levels of a forager without satiation. Only the product's formulas are borrowed.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.integrate import cumulative_trapezoid, solve_ivp
from scipy.optimize import brentq, minimize_scalar

from preytaxis.app import Scenario
from preytaxis.biology import Forager
from preytaxis.core.formula import Array

_VITAL = ("moving_birth", "moving_death", "resting_birth", "resting_death")


def settled_satiation(forager: Forager, prey: Array) -> Array:
    """S₀(V), by halving."""
    low, high = np.zeros_like(prey), np.ones_like(prey)
    for _ in range(55):
        middle = (low + high) / 2
        rises = forager.satiation(S=middle, V=prey) > 0
        low, high = np.where(rises, middle, low), np.where(rises, high, middle)
    return low


def _rates(forager: Forager, satiation: Array, prey: Array) -> tuple[Array, Array, Array]:
    """α, β, and the rate η at which a heading is lost."""
    alpha, beta, turning = (
        forager.rates[name](S=satiation, V=prey) for name in ("stopping", "starting", "turning")
    )
    return (
        alpha,
        beta if beta.any() else np.ones_like(beta),
        alpha + (1 - forager.mean_cosine) * turning,
    )


def _memory_potential(forager: Forager, prey: Array) -> Array:
    """The part of ∫ χ/D dV that comes from memory: ∫ (∂η/∂S)/(η + k) dS₀."""
    if not forager.has_satiation or not np.ptp(prey):
        return np.zeros_like(prey)
    grid, step = np.linspace(prey.min(), prey.max(), 4001), 1e-6
    settled = settled_satiation(forager, grid)
    below, eta, above = (_rates(forager, settled + k * step, grid)[2] for k in (-1, 0, 1))
    fall = forager.satiation(S=settled - step, V=grid) - forager.satiation(S=settled + step, V=grid)
    slope = (above - below) / (2 * step * eta + fall)
    return np.interp(prey, grid, cumulative_trapezoid(slope, settled, initial=0))


class Ground:
    """A scenario's period or domain in pieces, for one level."""

    def __init__(self, scenario: Scenario, breaks: list[float], level: str, bins: int = 10) -> None:
        self.forager, self.streams = scenario.forager, level != "parabolic"
        self.length = length = scenario.length or scenario.prey.period or 1.0
        cuts = np.unique(np.round([*np.linspace(0, length, bins + 1), *breaks], 12))
        edges = np.concatenate([[0], *(np.linspace(*ends, 65)[1:] for ends in pairwise(cuts))])
        self.widths, self.x, self.bins = np.diff(edges), (edges[1:] + edges[:-1]) / 2, bins
        prey = scenario.prey.at(self.x)
        satiation = settled_satiation(self.forager, prey)
        self.alpha, self.beta, self.eta = _rates(self.forager, satiation, prey)
        self.share = self.beta / (self.alpha + self.beta)
        births, self.deaths, *resting = (
            self.forager.rates[name](S=satiation, V=prey, x=self.x, N=0, Q=0) for name in _VITAL
        )
        self.moving, self.resting = births - self.deaths, resting[0] - resting[1]
        self.memory = np.exp(_memory_potential(self.forager, prey))
        #: The settled density without births, and the conductance D × that density.
        self.settled = self.memory / self.share
        self.conductance = self.forager.speed**2 / self.eta * self.memory / scenario.dimensions

    def profile(self) -> Array:
        """The settled density in each bin, with mean 1, if nobody is born or lost."""
        bins = (self.x / self.length * self.bins).astype(int)
        totals = np.bincount(bins, self.settled * self.widths)
        return totals / totals.mean()

    def travel_time(self) -> float:
        resistance = self.widths / self.conductance
        onward = np.cumsum(resistance[::-1])[::-1] - resistance / 2
        if not self.streams:
            return float(self.settled * self.widths @ onward)
        first_rest = (1 - self.share[0]) / self.beta[0]
        return float(self.settled * self.widths @ (onward + 1 / self.forager.speed) + first_rest)

    def _coefficients(self, rate: float) -> tuple[Array, Array]:
        if not self.streams:
            growth = self.share * self.moving + (1 - self.share) * self.resting
            return (rate - growth) * self.settled, 1 / self.conductance
        returning = self.alpha * self.beta / (rate + self.beta - self.resting)
        decorrelation = rate + self.eta + self.deaths
        return rate - self.moving + self.alpha - returning, decorrelation / self.forager.speed**2

    def _follow(self, rate: float, start: Array) -> Array:
        """(w, j) at the end of each piece, for each column of `start`."""
        a, b = self._coefficients(rate)
        z = np.sqrt(a * b + 0j) * self.widths
        even, odd = np.cosh(z).real, np.sinc(1j * z / np.pi).real * self.widths
        matrices = np.moveaxis(np.array([[even, -b * odd], [-a * odd, even]]), -1, 0)
        for shift in 2 ** np.arange(math.ceil(math.log2(len(matrices)))):
            matrices[shift:] = matrices[shift:] @ matrices[:-shift]
        return matrices @ start

    def _lowest_rate(self) -> float:
        """Below this growth rate, resters alone would outgrow the rest."""
        trapped = (self.resting - self.beta)[self.alpha > 0]
        return max(trapped.max(initial=-math.inf), -self.eta.min()) if self.streams else -math.inf

    def _decay(self, rate: float) -> float:
        """λ of the leading edge that grows at this rate, or 0 if there is none."""
        path = self._follow(rate, np.eye(2))
        half = np.trace(path[-1]) / 2
        return math.acosh(half) / self.length if half > 1 and (path[:, 0, 1] < 0).all() else 0.0

    def speed(self) -> float | None:
        """The speed of the leading edge, or None if a rare population does not grow."""
        lowest = max(self._lowest_rate(), 0) + 1e-9
        if lowest < 1e-8 and self._decay(lowest):
            return None
        rates = lowest + np.geomspace(1e-4, 60, 60)
        best = int(np.argmax([self._decay(rate) / rate for rate in rates]))
        bounds = rates[max(best - 1, 0)], rates[min(best + 1, 59)]
        return float(-1 / minimize_scalar(lambda r: -self._decay(r) / r, bounds=bounds).fun)

    def growth_between_absorbing_ends(self) -> float:
        """The principal eigenvalue, or a value of the same sign if that is far from zero."""
        inverse = self.streams / self.forager.speed

        def margin(rate: float) -> float:
            w, j = self._follow(rate, np.array([inverse, -1.0])).T
            return float(min(w[:-1].min(), w[-1] - inverse * j[-1]))

        low = max(self._lowest_rate() + 1e-6, -0.3)
        return low if margin(low) > 0 else float(brentq(margin, low, 10))


def mean_squared_displacement(scenario: Scenario, level: str, time: float) -> float:
    """In uniform prey, from the equations for the moments. All foragers share one satiation."""
    forager, prey = scenario.forager, scenario.prey.at(np.zeros(1))
    given = scenario.optional("release.satiation")
    satiation = settled_satiation(forager, prey)
    if given is not None and level != "parabolic":
        satiation = np.array([given])
    alpha, beta, eta = (float(each[0]) for each in _rates(forager, satiation, prey))
    share, square = beta / (alpha + beta), forager.speed**2
    if level == "parabolic":
        return 2 * square * share / eta * time

    def slopes(_: float, state: Array) -> list[float]:
        fed, moving, covariance, _msd = state
        alpha, beta, eta = (each[0] for each in _rates(forager, np.array([fed]), prey))
        filling = float(forager.satiation(S=fed, V=prey[0]))
        starts = beta * (1 - moving) - alpha * moving
        return [filling, starts, square * moving - eta * covariance, 2 * covariance]

    start = [satiation[0], share, 0, 0]
    return float(solve_ivp(slopes, (0, time), start, "LSODA", rtol=1e-8, atol=1e-12).y[-1, -1])


def radial_speed(scenario: Scenario, since: float, until: float, plot: float) -> float:
    """The least-squares slope of a round range's radius between two times, where D is 1.

    The release is a disc of the parameter `radius`. The range ends where the mean density in a
    square of side `plot` is 0.1. While a front forms, that edge is slower than the contour of 0.1.
    """
    forager, spacing = scenario.forager, 0.05
    faces = spacing * np.arange(round(45 / spacing) + 1)
    centres = (faces[1:] + faces[:-1]) / 2

    def change(_: float, density: Array) -> Array:
        flow = np.concatenate([[0], faces[1:-1] * np.diff(density) / spacing, [0]])
        growth = forager.moving_birth(N=density) - forager.moving_death(N=density)
        return np.diff(flow) / (spacing * centres) + growth * density

    start = np.clip((scenario.parameters["radius"] - faces[:-1]) / spacing, 0, 1)
    times = np.linspace(since, until, 41)
    options = {"t_eval": times, "lband": 1, "uband": 1, "rtol": 1e-7, "atol": 1e-16}
    profiles = solve_ivp(change, (0, until), start, "LSODA", **options).y.T
    # The range is nearly round. Half way between an axis and a diagonal it has its mean radius.
    dx, dy = np.meshgrid(*[plot * ((np.arange(20) + 0.5) / 20 - 0.5)] * 2)
    places = centres[:, None] * np.exp(1j * math.pi / 8) + (dx + 1j * dy).ravel()
    means = (np.interp(np.abs(places), centres, each).mean(axis=1) for each in profiles)
    edges = [np.interp(-0.1, -np.minimum.accumulate(each), centres) for each in means]
    return float(np.polyfit(times, edges, 1)[0])
