"""Right answers for foragers with modes in smooth ground, by dense matrices on a Fourier grid.

The kinetic equation is written out with one density for each type, mode, heading and place. The
parabolic one is taken from it numerically, place by place. Neither shares a solver or a derivative
with the product, from which only the formulas and the law of angles are borrowed.
"""

import math

import numpy as np
from scenario_references import settled_satiation
from scipy.linalg import block_diag, expm, null_space
from scipy.optimize import minimize_scalar
from scipy.sparse.csgraph import connected_components

from preytaxis.app import Scenario
from preytaxis.core.formula import Array

#: The places in a period, which is odd so that the Fourier derivative is real, and the headings.
_PLACES, _HEADINGS = 41, 32
_STEP = 1e-5


class _Walk:
    """A scenario's forager at given satiations and prey, with types as copies of its modes."""

    def __init__(self, scenario: Scenario, satiation: float, prey: float) -> None:
        forager = scenario.forager
        modes, names, types = list(forager.modes.values()), list(forager.modes), forager.types
        at = {"S": satiation, "V": prey, **dict.fromkeys(forager.densities, 0)}
        switches, kept, births = np.zeros((3, len(modes), len(modes)))  # At [to, from].
        for i, mode in enumerate(modes):
            births[names.index(mode.offspring or names[i]), i] = mode.birth(**at)
            for name, switch in mode.to.items():
                switches[names.index(name), i] = switch.rate(**at)
                kept[names.index(name), i] = switch.keeps_heading * switch.rate(**at)
        same, shares = np.eye(len(types)), np.array(types.share)[:, None]
        self.modes, self.dimensions = modes * len(types), forager.dimensions
        self.births = np.kron(types.inherited * same + (1 - types.inherited) * shares, births)
        self.switches, self.kept = np.kron(same, switches), np.kron(same, kept)
        self.speeds = np.kron(types.pace, [float(mode.speed(**at)) for mode in modes])
        self.turning = np.array([float(mode.turning(**at)) for mode in self.modes])
        self.deaths = np.array([float(mode.death(**at)) for mode in self.modes])
        self.type_shares = np.repeat(types.share, len(modes))
        self.generator = self.switches - np.diag(self.switches.sum(axis=0))
        count, labels = connected_components(self.switches, connection="strong")
        #: At [part, mode], 1 if the mode belongs to that set of modes that lead to each other.
        self.parts = (labels == np.arange(count)[:, None]).astype(float)
        self.shares = np.zeros(len(self.modes))
        for part in self.parts.astype(bool):
            within = self.switches[np.ix_(part, part)]
            settled = null_space(within - np.diag(within.sum(axis=0)))[:, 0]
            self.shares[part] = settled / settled.sum()

    def kinetic(self) -> tuple[Array, Array]:
        """The matrix of events between (mode, heading) pairs, and their velocities along x."""
        count = 2 if self.dimensions == 1 else _HEADINGS
        angles = math.tau * np.arange(count) / count
        anew, turns = np.full((count, count), 1 / count), []
        for mode, rate in zip(self.modes, self.turning, strict=True):
            if self.dimensions == 1:
                turned = 1 - np.eye(2)
            else:
                moments = mode.turn_angle.moments(np.fft.fftfreq(count, 1 / count))
                turned = np.fft.ifft(moments[:, None] * np.fft.fft(np.eye(count), axis=0), axis=0)
            turns.append(rate * (turned.real - np.eye(count)))
        leaving = np.diag(self.switches.sum(axis=0) + self.deaths)
        events = block_diag(*turns) + np.kron(self.kept - leaving, np.eye(count))
        events += np.kron(self.switches - self.kept + self.births, anew)
        return events, np.kron(self.speeds, np.cos(angles))

    def damping(self) -> Array:
        """M, within each part."""
        loss = self.turning * (1 - np.array([mode.mean_cosine for mode in self.modes]))
        return np.diag(loss + self.switches.sum(axis=0)) - self.kept * (self.parts.T @ self.parts)

    def reactions(self) -> Array:
        """Between the parts."""
        change = self.generator + self.births - np.diag(self.deaths)
        return self.parts @ change @ (self.parts * self.shares).T


def _walk(scenario: Scenario, prey: float, shift: float = 0.0) -> _Walk:
    return _Walk(scenario, settled_satiation(scenario.forager, np.array([prey]))[0] + shift, prey)


def _diffusion_and_taxis(scenario: Scenario, prey: float) -> tuple[Array, Array]:
    forager, walk = scenario.forager, _walk(scenario, prey)
    below, above = (_walk(scenario, prey + k * _STEP) for k in (-1, 1))
    weights = np.linalg.solve(walk.damping().T, walk.speeds) / walk.dimensions
    velocity = walk.speeds * walk.shares
    taxis = -weights * (above.speeds * above.shares - below.speeds * below.shares) / (2 * _STEP)
    if forager.has_satiation:
        low, settled, high = settled_satiation(forager, prey + _STEP * np.arange(-1, 2))
        change = forager.satiation(S=settled + _STEP * np.array([-1, 1]), V=prey)
        digestion = (change[0] - change[1]) / (2 * _STEP)
        hungry, fed = (_walk(scenario, prey, k * _STEP) for k in (-1, 1))
        pull = weights @ (fed.damping() - hungry.damping())
        pull -= (fed.speeds - hungry.speeds) / walk.dimensions
        lag = np.linalg.solve(walk.damping() + digestion * np.eye(len(velocity)), velocity)
        taxis += pull * lag * (high - low) / (2 * _STEP) ** 2
    return walk.parts @ (weights * velocity), walk.parts @ taxis


class _Operator:
    """The linear equation of a rare population on one period, for densities e^(−λx) w(x)."""

    def __init__(self, scenario: Scenario, kinetic: bool) -> None:
        count, period = (1, 1.0) if scenario.prey.uniform else (_PLACES, scenario.prey.period)
        prey = scenario.prey.at(period * np.arange(count) / count)
        waves = 1j * math.tau * np.fft.fftfreq(count, period / count)[:, None]
        slope = np.fft.ifft(waves * np.fft.fft(np.eye(count), axis=0), axis=0).real
        walks = [_walk(scenario, each) for each in prey]
        if kinetic:
            local, velocity = zip(*(walk.kinetic() for walk in walks), strict=True)
            diffusion = np.zeros(np.shape(velocity))
        else:
            local = [walk.reactions() for walk in walks]
            diffusion, taxis = np.swapaxes([_diffusion_and_taxis(scenario, v) for v in prey], 0, 1)
            velocity = taxis * (slope @ prey)[:, None]
        self.local, self.slope = block_diag(*local), np.kron(slope, np.eye(len(local[0])))
        self.velocity, self.diffusion = np.ravel(velocity), np.ravel(diffusion)
        first, headings = walks[0], len(local[0]) // len(walks[0].modes)
        by_mode = first.shares * first.type_shares
        start = np.repeat(by_mode, headings) if kinetic else first.parts @ by_mode
        #: An even population in its settled shares, which sums to 1.
        self.start, self.places = np.tile(start, count) / start.sum() / count, count

    def __call__(self, decay: float) -> Array:
        tilted = self.slope - decay * np.eye(len(self.slope))
        return self.local + tilted @ (self.diffusion[:, None] * tilted - np.diag(self.velocity))


def speed(scenario: Scenario, duration: float, *, kinetic: bool) -> float | None:
    """The speed of the leading edge, or None if a rare population does not grow."""
    operator = _Operator(scenario, kinetic)

    def growth(decay: float) -> float:
        return float(np.linalg.eigvals(operator(decay)).real.max())

    if growth(0) <= 0:
        return None
    found = minimize_scalar(lambda z: growth(z) / z, bounds=(0.02, 8), options={"xatol": 2e-3})
    return float(found.fun)


def profile(scenario: Scenario, duration: float, *, kinetic: bool, bins: int = 10) -> Array:
    """The settled density in each bin, with mean 1."""
    operator = _Operator(scenario, kinetic)
    settled = expm(operator(0) * 1e4) @ operator.start
    spectrum = np.fft.rfft(settled.reshape(operator.places, -1).sum(axis=1))
    orders = np.arange(spectrum.size)
    phases = np.exp(1j * math.tau * orders * (np.arange(bins)[:, None] + 0.5) / bins)
    means = 2 * (phases @ (spectrum * np.sinc(orders / bins))).real - spectrum[0].real
    return means / means.mean()


def mean_squared_displacement(scenario: Scenario, duration: float, *, kinetic: bool) -> float:
    """In uniform prey: the second derivative of the mean of e^(λx) by λ, for each axis."""
    operator = _Operator(scenario, kinetic)
    step = 1e-2 / math.sqrt(duration)
    means = [(expm(operator(k * step) * duration) @ operator.start).sum() for k in (0, 1)]
    return float(scenario.dimensions * 2 * math.log(means[1] / means[0]) / step**2)
