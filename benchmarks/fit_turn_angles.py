"""From simulated tracks in the plane, through their fit and a planar scenario, to a spread speed.

`python fit_turn_angles.py [REPEATS]`. For each design it prints how often turns were resolved and
the true law chosen, how often the 95% interval holds ψ, and the mean errors of ψ, of η and of the
kinetic level's speed, each with its standard error.
"""

import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.random import Generator

from preytaxis.app import Scenario, with_fits
from preytaxis.biology import TurnAngle
from preytaxis.fitting import fit

ANIMALS, FRAMES, NOISE = 30, 600, 0.05


@dataclass(frozen=True)
class Design:
    """Rates are per frame, and the speed is one."""

    angle: TurnAngle
    turning: float
    stopping: float = 0.0
    starting: float = 0.1

    @property
    def forgetting(self) -> float:
        return self.stopping + self.turning * (1 - self.angle.mean_cosine)


DESIGNS = {
    "uniform": Design(TurnAngle(), 0.1),
    "wrapped Cauchy, 0.5": Design(TurnAngle("wrapped-cauchy", 0.5), 0.1),
    "von Mises, 0.8": Design(TurnAngle("von-mises", 0.8), 0.1),
    "von Mises, −0.5": Design(TurnAngle("von-mises", -0.5), 0.05),
    "wrapped Cauchy, 0.5, rests": Design(TurnAngle("wrapped-cauchy", 0.5), 0.1, 0.03),
    "wrapped Cauchy, 0.5, coarse": Design(TurnAngle("wrapped-cauchy", 0.5), 0.6),
}


def draw(angle: TurnAngle, count: int, random: Generator) -> np.ndarray:
    if angle.law == "wrapped-cauchy":
        return np.log(angle.mean_cosine) * random.standard_cauchy(count)
    return random.vonmises(np.pi * (angle.mean_cosine < 0), abs(angle.concentration), count)


def simulate(design: Design, random: Generator) -> pd.DataFrame:
    """Exact tracks in the steady state, with noise of `NOISE` steps in a step's coordinate."""
    leaving, times, tracks = design.turning + design.stopping, 100 + np.arange(FRAMES), []
    count = int(2 * leaving * times[-1]) + 50
    for animal in range(ANIMALS):
        runs = random.exponential(1 / leaving, count)
        stops = random.random(count) < design.stopping / leaving
        rests = stops * random.exponential(1 / design.starting, count)
        turns = np.where(
            stops, random.uniform(0, 2 * np.pi, count), draw(design.angle, count, random)
        )
        places = np.cumsum(runs * np.exp(1j * (np.cumsum(turns) - turns)))
        ends = np.cumsum(np.column_stack([runs, rests]))
        place = np.interp(times, np.r_[0, ends], np.r_[0, np.repeat(places, 2)])
        x, y = random.normal([place.real, place.imag], NOISE / np.sqrt(2))
        tracks.append(pd.DataFrame({"id": animal, "time": times, "x": x, "y": y}))
    return pd.concat(tracks)


def scenario(design: Design, **known: object) -> Scenario:
    """Breeding is a fifth as quick as the loss of heading, so that the angles matter."""
    vital = {"birth": design.forgetting / 5, "death": "N"}
    states = {"moving": vital} | ({"resting": vital} if design.stopping else {})
    return Scenario({"predator": known | states, "domain": {"dimensions": 2}}, "tracked")


def speed(model: Scenario) -> float:
    return float(model.speeds(["kinetic"])["kinetic"]["theory"])


def study(design: Design, repeats: int) -> str:
    angle, rows = design.angle, []
    rests = {"stopping": design.stopping, "starting": design.starting} if design.stopping else {}
    law = {"law": angle.law, "mean_cosine": angle.mean_cosine}
    truth = speed(scenario(design, speed=1, turning=design.turning, turn_angle=law, **rests))
    for seed in range(repeats):
        fits = fit(simulate(design, np.random.default_rng(seed)), walk="thesis")
        fitted = with_fits(scenario(design), fits)
        forager = fitted.forager
        forgetting = forager.stopping() + forager.turning() * (1 - forager.mean_cosine)
        row = {"η": forgetting / design.forgetting - 1, "speed": speed(fitted) / truth - 1}
        if fits.turn_angle:
            best = fits.turn_angle.models[0]
            low, high = best.mean_cosine.interval or (0, 0)
            row |= {"chosen": best.name == angle.law, "covers": low <= angle.mean_cosine <= high}
            row["ψ"] = best.mean_cosine.value - angle.mean_cosine
        rows.append(row | {"resolved": bool(fits.turn_angle)})
    table = pd.DataFrame(rows).astype(float)
    shares = [f"{k} {table[k].mean():.0%}" for k in ("resolved", "chosen", "covers") if k in table]
    errors = [
        f"{k} {table[k].mean():+.4f} ± {table[k].sem():.4f}"
        for k in ("ψ", "η", "speed")
        if k in table
    ]
    return ", ".join(shares + errors)


if __name__ == "__main__":
    for name, each in DESIGNS.items():
        print(f"{name}: {study(each, int(sys.argv[1]) if sys.argv[1:] else 25)}", flush=True)
