"""Writes beetle-tracks-simulated.csv: `python -m preytaxis.data.make_tracks`.

No animal was watched. Beetles are fed, left unfed for up to a day, and then filmed one by one in a
wide arena. They walk at 6 mm/s, and take any new heading after a turn or a rest. The simulation
shares no code with the rest of the package, so fitting its tracks is a check of the whole chain.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

Array = NDArray[np.float64]

#: In mm and seconds. The rates are laws of satiation.
SPEED, INTERVAL, NOISE = 6.0, 0.25, 0.05
TURNING, STOPPING, STARTING = Polynomial([0.1, 0.8]), Polynomial([0.02, 0.05]), Polynomial([0.05])
#: The rate at which satiation drains (Kareiva & Odell 1987).
DIGESTION = 2.3384 / 86400


def tracks(
    random: np.random.Generator,
    animals: int = 32,
    frames: int = 480,
    *,
    prey: Callable[[Array], Array] | None = None,
    feeding: float = 0.0,
    digestion: float = DIGESTION,
) -> pd.DataFrame:
    """A row for each animal and frame.

    Among `prey`, a function of x, satiation follows feeding · V (1 − S) − digestion · S from its
    settled value, and the prey met are recorded in place of the hours unfed.
    """
    hours = np.resize([1.0, 4, 10, 22], animals)
    start = np.zeros(animals) if prey is None else random.uniform(0, 5000, animals)
    place: NDArray[np.complex128] = start.astype(np.complex128)
    satiation = np.exp(-digestion * 3600 * hours)
    if prey:
        satiation = feeding * prey(place.real) / (feeding * prey(place.real) + digestion)
    moving = random.random(animals) < STARTING(satiation) / (STARTING + STOPPING)(satiation)
    heading = np.exp(2j * np.pi * random.random(animals))
    path = np.empty((animals, frames), complex)
    for frame in range(frames):
        path[:, frame], left = place, np.full(animals, INTERVAL)
        met = prey(place.real) if prey else 0.0
        turning, stopping, starting = TURNING(satiation), STOPPING(satiation), STARTING(satiation)
        while left.any():  # Each event at its own time within the frame.
            wait = random.exponential(1 / np.where(moving, turning + stopping, starting))
            due = wait < left
            place = place + SPEED * heading * moving * np.minimum(wait, left)
            left = np.where(due, left - wait, 0.0)
            turns = random.random(animals) * (turning + stopping) < turning
            heading = np.where(due, np.exp(2j * np.pi * random.random(animals)), heading)
            moving = np.where(due, ~moving | turns, moving)
        satiation = satiation + INTERVAL * (feeding * met * (1 - satiation) - digestion * satiation)
    recorded = {"prey": prey(path.real.ravel())} if prey else {"hours unfed": hours.repeat(frames)}
    return pd.DataFrame(
        {
            "beetle": np.arange(1, animals + 1).repeat(frames),
            "time (s)": np.tile(INTERVAL * np.arange(frames), animals),
            "x (mm)": random.normal(path.real, NOISE).ravel(),
            "y (mm)": random.normal(path.imag, NOISE).ravel(),
            **recorded,
        }
    )


def sample(seed: int = 0) -> str:
    """The text of the file."""
    table = tracks(np.random.default_rng(seed)).round(2)
    text = table.to_csv(index=False, float_format="%g", lineterminator="\n")
    return f"# Simulated data: no animal was watched.\n{text}"


if __name__ == "__main__":
    Path(__file__).with_name("beetle-tracks-simulated.csv").write_text(sample(), encoding="utf-8")
