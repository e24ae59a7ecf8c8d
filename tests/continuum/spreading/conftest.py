"""A second way to σ(λ), which shares nothing with the eigenproblems but the rates."""

import itertools
import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.sparse.linalg import eigs


@pytest.fixture(scope="session")
def backward_growth():
    def growth(forager, prey, decay, direction=0.0, steps=32, **sizes):
        def matrix(time):
            return generator(forager, prey, decay, direction, time, **sizes)

        if not (span := forager.time or prey.time):
            steady = matrix(0.0)
            return eigs(steady, 1, sigma=3, v0=np.ones(len(steady)))[0][0].real
        found = []
        for count in (steps // 2, steps):
            step = span.length / count
            factors = [expm(step * matrix((i + 0.5) * step)) for i in range(count)]
            multipliers = np.linalg.eigvals(np.linalg.multi_dot(factors))
            found.append(np.log(np.abs(multipliers).max()) / span.length)
        return (4 * found[1] - found[0]) / 3

    return growth


def generator(forager, prey, decay, direction, time, places=15, degree=7, angles=12):
    """The tilted backward equation, by collocation in x and S and with even headings."""
    x = np.arange(places) * prey.period / places
    numbers = 2j * np.pi * np.fft.fftfreq(places, prey.period / places)
    along = np.fft.ifft(numbers[:, None] * np.fft.fft(np.eye(places), axis=0), axis=0).real
    low, high = forager.satiation_range(prey.values(prey.period))
    nodes = np.cos(np.pi * np.arange(degree + 1) / degree) if high > low else np.zeros(1)
    powers, orders = np.vander(nodes, increasing=True), np.arange(nodes.size)
    slopes = orders * np.roll(powers, 1, axis=1) @ np.linalg.inv(powers) * 2 / (high - low or 1)
    at = {"x": np.repeat(x, nodes.size), "S": np.tile(low + (high - low) * (nodes + 1) / 2, places)}
    at |= {"V": prey.at(at["x"], t=time), "t": time, **dict.fromkeys(forager.densities, 0)}
    by_x, by_s = np.kron(along, np.eye(nodes.size)), np.kron(np.eye(places), slopes)
    count = 2 if forager.dimensions == 1 else angles
    headings, names = np.arange(count) * 2 * np.pi / count, list(forager.modes)
    types, same = range(len(forager.types)), np.eye(len(by_x))
    matrix = np.zeros((len(types), len(names), count, len(same)) * 2)
    for kind, (i, mode), h in itertools.product(
        types, enumerate(forager.modes.values()), range(count)
    ):
        row, rate = matrix[kind, i, h], {k: np.diag(r(**at)) for k, r in mode.rates.items()}
        tilt = decay * np.cos(headings[h] - math.radians(direction))
        own = forager.types.pace[kind] * rate["speed"] @ (np.cos(headings[h]) * by_x + tilt * same)
        own += forager.satiation(**at)[:, None] * by_s - rate["turning"] - rate["death"]
        for axis, drift in enumerate(mode.drift):
            along = (math.cos, math.sin)[axis](math.radians(direction))
            own += drift(t=time) * ((axis == 0) * by_x + decay * along * same)
        turned = np.eye(count)[count // 2]
        if mode.turn_angle:
            turned = np.fft.irfft(mode.turn_angle.moments(range(count // 2 + 1)))
        row[:, kind, i] += np.roll(turned, h)[:, None] * rate["turning"][:, None]
        for name, switch in mode.to.items():
            own -= rate[f"to.{name}"]
            kept = (1 - switch.keeps_heading) / count + switch.keeps_heading * np.eye(count)[h]
            row[:, kind, names.index(name)] += kept[:, None] * rate[f"to.{name}"][:, None]
        for young in types:
            born = forager.types.chance_of_young(kind, young) * rate["birth"] / count
            row[:, young, names.index(mode.offspring or names[i])] += born[:, None]
        row[:, kind, i, h] += own
    return matrix.reshape(-1, len(types) * len(names) * count * len(same))
