"""What a fit of simulated tracks recovers, and how often its check of the walk raises an alarm.

`python fit_tracks.py [REPEATS] [DESIGN ...]`. For each design it prints the mean error of u and of
the diffusivity, how often the 95% interval holds u, and how often the walk is said not to fit.
"""

import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.random import Generator

from preytaxis.fitting import fit

SPEED = 4.0


@dataclass(frozen=True)
class Design:
    """Rates are per frame. `noise` is that of a step's coordinate, as a share of a step."""

    turning: float = 0.07
    stopping: float = 0.06
    starting: float = 0.15
    #: None on a line. In the plane, the deviation of a turn's angle; infinite for any angle.
    angle: float | None = None
    noise: float = 0.1
    animals: int = 30
    frames: int = 300
    #: The chance that an animal sets off again as it was heading.
    keeps_heading: float = 0.0


DESIGNS = {
    "line": Design(),
    "line, coarse": Design(turning=0.2, stopping=0.1, starting=0.2),
    "line, one animal": Design(animals=1, frames=9000),
    "line, long rests": Design(turning=0.04, stopping=0.007, starting=0.002, frames=3000),
    "plane": Design(angle=np.inf),
    "plane, gentle turns": Design(angle=0.6),
    "plane, very noisy": Design(angle=np.inf, noise=0.3, turning=0.02, stopping=0, frames=900),
    "plane, 6 animals": Design(angle=np.inf, animals=6, frames=1500),
    "plane, heading kept": Design(angle=np.inf, keeps_heading=1),
}


def simulate(design: Design, random: Generator) -> pd.DataFrame:
    """Exact tracks, which begin in the steady state, with noise added."""
    cosine = -1.0 if design.angle is None else np.exp(-(design.angle**2) / 2)
    leaving = 2 * design.turning / (1 - cosine) + design.stopping
    burn_in, tracks = 5 / design.starting, []
    count = int(1.5 * leaving * (design.frames + burn_in)) + 50
    for animal in range(design.animals):
        runs = random.exponential(1 / leaving, count)
        stops = random.random(count) < design.stopping / leaving
        rests = stops * random.exponential(1 / design.starting, count)
        if design.angle is None:
            turns, afresh = np.full(count, np.pi), np.pi * random.integers(2, size=count)
        else:
            turns = random.normal(0, min(design.angle, 100), count)
            afresh = 2 * np.pi * random.random(count)
        afresh *= random.random(count) >= design.keeps_heading
        headings = np.exp(1j * np.cumsum(np.roll(np.where(stops, afresh, turns), 1)))
        times = np.cumsum(np.column_stack([runs, rests]))
        places = np.repeat(np.cumsum(SPEED * headings * runs), 2)
        time = np.arange(design.frames)
        place = np.interp(burn_in + time, np.r_[0, times], np.r_[0, places])
        axes = {"x": place.real} | ({} if design.angle is None else {"y": place.imag})
        blur = design.noise * SPEED / np.sqrt(2)
        noisy = {axis: random.normal(values, blur) for axis, values in axes.items()}
        tracks.append(pd.DataFrame({"id": animal, "time": time, **noisy}))
    return pd.concat(tracks)


def diffusivity(speed: float, turning: float, stopping: float = 0, starting: float = 1) -> float:
    return speed**2 * starting / (stopping + starting) / (stopping + 2 * turning)


def study(name: str, repeats: int) -> None:
    design, rows = DESIGNS[name], []
    truth = diffusivity(SPEED, design.turning, design.stopping, design.starting)
    for seed in range(repeats):
        fits = fit(
            simulate(design, np.random.default_rng(seed + 1)), laws=["constant"], walk="thesis"
        )
        if not (fits.speed and fits.speed.interval and fits.tracks):
            sys.exit(f"{name}: seed {seed + 1} gave no speed")
        rates = {process: each.best.parameters["A"] for process, each in fits.processes.items()}
        low, high = fits.speed.interval
        alarm = fits.tracks.walk is not None and fits.tracks.walk.agrees is False
        errors = fits.speed.value / SPEED - 1, diffusivity(fits.speed.value, **rates) / truth - 1
        rows.append([*errors, low <= SPEED <= high, alarm])
    (speed, spread, covered, alarms), scatter = np.mean(rows, axis=0), np.std(rows, axis=0)
    print(
        f"{name:22} u {speed:+.3%} ± {scatter[0]:.3%}  covered {covered:5.1%}  "
        f"D {spread:+.1%} ± {scatter[1]:.1%}  alarms {alarms:5.1%}",
        flush=True,
    )


if __name__ == "__main__":
    for each in sys.argv[2:] or DESIGNS:
        study(each, int(sys.argv[1]) if sys.argv[1:] else 100)
