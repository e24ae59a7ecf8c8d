"""Simulated observations with known rates, for the fitting benchmarks."""

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from numpy.random import Generator

SPEED = 2.0
INTERVAL = 0.01
DIGESTION = 0.11
TRUTH = {
    "turning": Polynomial([4, 7]),
    "stopping": Polynomial([2, 10]),
    "starting": Polynomial([20, -10]),
}


def paces(random: Generator, animals: int, scatter: float) -> np.ndarray:
    """The factor by which each animal's own rate is off: of mean 1 and deviation `scatter`."""
    return random.gamma(scatter**-2, scatter**2, animals) if scatter else np.ones(animals)


def simulate_tracks(
    random: Generator, animals: int, frames: int, scatter: float = 0
) -> pd.DataFrame:
    """Exact tracks on a line. Each animal keeps one satiation, and one pace for all its rates."""
    satiation = random.uniform(0.1, 0.9, animals)
    pace = paces(random, animals, scatter)
    turning, stopping, starting = (pace * law(satiation) for law in TRUTH.values())
    velocity = random.choice([-SPEED, SPEED], animals)
    times, velocities = [np.zeros(animals)], []
    while times[-1].min() < frames * INTERVAL:
        moving = velocity != 0
        velocities.append(velocity)
        times.append(
            times[-1] + random.exponential(1 / np.where(moving, turning + stopping, starting))
        )
        turns = random.random(animals) * (turning + stopping) < turning
        velocity = np.where(moving, -velocity * turns, random.choice([-SPEED, SPEED], animals))
    events, speeds = np.transpose(times), np.transpose(velocities)
    places = np.pad(np.cumsum(np.diff(events) * speeds, axis=1), [(0, 0), (1, 0)])
    time = INTERVAL * np.arange(frames)
    moves = [
        v[np.searchsorted(t, time, "right") - 1] != 0 for t, v in zip(events, speeds, strict=True)
    ]
    return pd.DataFrame(
        {
            "id": np.repeat(np.arange(animals), frames),
            "time": np.tile(time, animals),
            "x": np.ravel([np.interp(time, t, x) for t, x in zip(events, places, strict=True)]),
            "satiation": np.repeat(satiation, frames),
            "state": np.where(np.ravel(moves), "moving", "resting"),
        }
    )


def rates(random: Generator) -> pd.DataFrame:
    satiation = np.linspace(0.1, 0.9, 30)
    rate = random.normal(TRUTH["turning"](satiation), 0.8)
    return pd.DataFrame({"satiation": satiation, "rate": rate})


def counts(random: Generator, scatter: float = 0, animals: int = 60) -> pd.DataFrame:
    """Sixty trials, over which the animals take turns."""
    satiation, exposure = np.linspace(0.1, 0.9, 60), random.uniform(2, 6, 60)
    animal = np.arange(60) % animals
    factor = paces(random, animals, scatter)[animal]
    events = random.poisson(TRUTH["turning"](satiation) * exposure * factor)
    table = {"id": animal, "satiation": satiation, "events": events, "exposure": exposure}
    return pd.DataFrame(table)


def bouts(random: Generator) -> pd.DataFrame:
    satiation = random.uniform(0.1, 0.9, 200)
    length = random.exponential(1 / TRUTH["turning"](satiation))
    table = {"satiation": satiation, "duration": np.minimum(length, 0.2), "censored": length > 0.2}
    return pd.DataFrame(table)


def watched_bouts(
    random: Generator, animals: int, scatter: float, slope: float = 1
) -> pd.DataFrame:
    """Each animal's runs in a watch of 5, at one satiation. A `slope` of 0 makes R constant."""
    satiation = random.uniform(0.1, 0.9, animals)
    rates = paces(random, animals, scatter) * TRUTH["turning"](0.5 + slope * (satiation - 0.5))
    tables = []
    for animal, rate in enumerate(rates):
        turns = np.sort(random.uniform(0, 5, random.poisson(5 * rate)))
        lengths = np.diff(turns, prepend=0, append=5)
        last = np.arange(len(lengths)) == len(turns)
        row = {"id": animal, "satiation": satiation[animal], "duration": lengths, "censored": last}
        tables.append(pd.DataFrame(row))
    return pd.concat(tables)


def scans(random: Generator, animals: int = 30, scatter: float = 0, every: int = 5) -> pd.DataFrame:
    return simulate_tracks(random, animals, 300, scatter)[::every].drop(columns="x")


def tracks(random: Generator, animals: int = 30, scatter: float = 0) -> pd.DataFrame:
    """Without states, and with noise of a tenth of a step."""
    table = simulate_tracks(random, animals, 300, scatter).drop(columns="state")
    return table.assign(x=random.normal(table["x"], 0.1 * SPEED * INTERVAL / np.sqrt(2)))


def fasted_counts(random: Generator) -> pd.DataFrame:
    """Eight animals at each of six times unfed, with no satiation recorded."""
    unfed = np.repeat([0, 2, 5, 10, 20, 40], 8)
    events = random.poisson(30 * TRUTH["turning"](np.exp(-DIGESTION * unfed)))
    return pd.DataFrame({"hours_unfed": unfed, "events": events, "exposure": 30})


def front(random: Generator, walk: float, error: float) -> pd.DataFrame:
    """Twenty years of a front that gains SPEED a year on average, surveyed with error."""
    distance = np.cumsum(random.normal(SPEED, walk, 20)) + random.normal(0, error, 20)
    return pd.DataFrame({"year": np.arange(20), "distance": distance})
