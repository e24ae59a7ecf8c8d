"""Calibrates the cut-off on the agents' own front in uniform ground.

For each population it finds the animals to a front width below which growth must stop, if the
cut-off is to slow the PDE's front as much as chance slows the agents'. The constants in
`continuum/cutoff/threshold.py` are the rows without deaths. The rows with deaths chose the
factor (b + d)/r over b/r.

    python benchmarks/cutoff_calibration.py agents > agents.jsonl
    python benchmarks/cutoff_calibration.py match < agents.jsonl
"""

import json
import sys

import numpy as np

from preytaxis.biology import Forager, Prey, TurnAngle
from preytaxis.bridge import Invasion, Settings, Spread
from preytaxis.continuum import spread_speed
from preytaxis.continuum.cutoff.threshold import ANIMALS

#: Dimensions, animals to a front width (or its square), the death rate when rare, and replicates.
CASES = [
    (1, 10, 0, 16), (2, 10, 0, 4), (1, 100, 0, 8), (2, 3, 0, 6), (1, 100, 3, 8), (2, 30, 3, 3),
    (2, 40, 0, 2), (1, 1000, 0, 4),
]  # fmt: skip


def experiment(dimensions: int, number: float, death: float, replicates: int) -> Spread | Invasion:
    """A front with D = 1 and r = 1, and so of width 1."""
    turns = {"turn_angle": TurnAngle()} if dimensions == 2 else {}
    forager = Forager(10, 50, moving_birth=1 + death, moving_death=f"{death} + N", **turns)
    settings = Settings(scale=number, replicates=replicates, limit=False)
    if dimensions == 1:
        return Spread(forager, settings=settings, duration=200)
    return Invasion(forager, length=90, duration=24, settings=settings)


def measure_agents() -> None:
    for case in CASES:
        run = experiment(*case)
        jobs = run.jobs("agents", 1)[1 if case[0] == 1 else 0 :]  # The first is only drawn.
        speeds = [job.work(lambda _: None).value for job in jobs]
        error = np.std(speeds, ddof=1) / np.sqrt(len(speeds))
        print(json.dumps([case, np.mean(speeds), error]), flush=True)


def match() -> None:
    for case, speed, error in map(json.loads, sys.stdin):
        run, dimensions = experiment(*case), case[0]
        # The parabolic limit has an error of its own, which the cut-off must not absorb.
        kinetic, parabolic = (
            spread_speed(run.forager, Prey(), level).speed for level in ("kinetic", "parabolic")
        )
        tried, speeds = {1: 0.3, 2: 0.01}[dimensions] * np.geomspace(9, 1 / 9, 5), []
        for animals in tried:
            ANIMALS[dimensions] = {1: animals}
            speeds.append(run.run("cutoff").value)
        wanted = (speed + error * np.array([0, 1, -1])) * parabolic / kinetic
        best, low, high = np.exp(np.interp(wanted, speeds, np.log(tried), np.nan, np.nan))
        print(
            f"{case}: agents {wanted[0]:.3f} ± {error:.3f}; "
            f"the cut-off agrees at {best:.3g} animals ({low:.3g} to {high:.3g})",
            flush=True,
        )


if __name__ == "__main__":
    {"agents": measure_agents, "match": match}[sys.argv[1]]()
