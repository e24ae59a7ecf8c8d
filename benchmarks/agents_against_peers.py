"""Times both agent engines beside plain Mesa and NumPy, on `ladybird-patches` with spacing 20.

python benchmarks/agents_against_peers.py [speed] [accuracy] [invasion] [memory]
"""

import math
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from agents_peers import SPACING, WAVE, NumpyLoop, PlainMesa

from preytaxis.agents import CompiledModel, MesaModel
from preytaxis.biology import Forager, Habitat, Prey, Release

LADYBIRD = Forager(
    5.87,
    "1.7115 + 45.3098 * S - 180.172 * S^2 + 272.991 * S^3",
    satiation="gamma * (1 - S) * V / (1 + V / nu) - lambda * S",
    parameters={"gamma": 0.018632, "lambda": 2.3384, "nu": 711.2},
)
STEP, TOLERANCE = 0.005, 0.005


def patches(spacing: float) -> Prey:
    return Prey("20 + 190 * (1 - cos(2 * pi * x / s))", period=spacing, parameters={"s": spacing})


def ours(count: int, dt: float = STEP, engine: Any = CompiledModel, **options: int) -> Any:
    ring = Habitat(SPACING, "periodic", patches(SPACING))
    return engine(LADYBIRD, ring, Release(), scale=count / SPACING, dt=dt, **{"rng": 1, **options})


def race(runners: Mapping[str, tuple[Any, int, int]], rounds: int = 15) -> dict[str, float]:
    """Agent-steps a second for each (model, agents, steps): the median of rounds taken in turn."""
    rates: dict[str, list[float]] = {name: [] for name in runners}
    for _ in range(rounds + 1):
        for name, (model, count, steps) in runners.items():
            start = time.perf_counter()
            model.advance_to(model.elapsed + steps * model.dt)
            rates[name].append(count * steps / (time.perf_counter() - start))
    return {name: float(np.median(each[1:])) for name, each in rates.items()}


def speed() -> None:
    """Every program at the same step."""
    rates = race(
        {
            "plain Mesa": (PlainMesa(2000, STEP), 2000, 25),
            "MesaModel": (ours(2000, engine=MesaModel), 2000, 10),
            "NumPy": (NumpyLoop(100_000, STEP), 100_000, 15),
            "CompiledModel, one thread": (ours(100_000, threads=1), 100_000, 200),
            "CompiledModel, two threads": (ours(100_000, threads=2), 100_000, 400),
        }
    )
    print(f"At dt = {STEP}: agent-steps a second, and the ratio to plain Mesa and to NumPy")
    for name, rate in rates.items():
        ratios = f"{rate / rates['plain Mesa']:8.2f} {rate / rates['NumPy']:7.2f}"
        print(f"  {name:28} {rate:9.3g} {ratios}")
    gain = rates["CompiledModel, two threads"] / rates["CompiledModel, one thread"]
    print(f"  two threads give {gain:.2f} times one")


def first_day(model: Any) -> np.ndarray:
    """The mean squared displacement and the density on a patch, as a cosine fits it, at day 1."""
    start = model.unwrapped_positions
    model.advance_to(1.0)
    end = model.unwrapped_positions
    return np.array([np.mean((end - start) ** 2), 1 - 2 * np.mean(np.cos(WAVE * end))])


def tolerable_step(name: str, make: Callable[[int, float], Any], exact: np.ndarray) -> float:
    """The step at which the larger error is the tolerance, between the two tried on either side."""
    tried: list[tuple[float, float]] = []
    for steps in (4, 8, 16, 32, 64, 128, 256, 512, 1024):
        error = float(np.abs(first_day(make(3_000_000, 1 / steps)) / exact - 1).max())
        print(f"  {name:14} dt = 1/{steps:<4} error {error:.2%}")
        tried.insert(0, (math.log(error), -math.log(steps)))
        if error < TOLERANCE:
            break
    return math.exp(np.interp(math.log(TOLERANCE), *zip(*tried[:2], strict=True)))


def accuracy() -> None:
    """The compiled engine and NumPy, each at the step that it needs for the same error."""
    print(f"At an error of {TOLERANCE:.1%} after one day (the sampling error is about 0.1%)")
    exact = first_day(ours(10_000_000, 0.01, rng=2))
    theirs = tolerable_step("NumPy", NumpyLoop, exact)
    mine = tolerable_step("CompiledModel", ours, exact)
    rates = race(
        {
            "NumPy": (NumpyLoop(100_000, theirs), 100_000, 15),
            "one thread": (ours(100_000, mine, threads=1), 100_000, 40),
            "two threads": (ours(100_000, mine, threads=2), 100_000, 80),
        }
    )
    for name in ("one thread", "two threads"):
        ratio = rates[name] * mine / (rates["NumPy"] * theirs)
        print(f"  {name} at dt = {mine:.3g} is {ratio:.1f} times NumPy at dt = {theirs:.3g}")


def invasion() -> None:
    """Resting, breeding and crowding, at the default step and at carrying capacity."""
    butterfly = Forager(
        0.7, 0.45, stopping=1, starting=1, resting_birth=0.3, resting_death="0.3 * Q"
    )
    ladybird = LADYBIRD.replace(
        stopping="30 * S", starting="30 * (1 - S)", resting_birth="0.6 * S", resting_death="0.3 * Q"
    )
    print("Invaders: agent-days a second")
    for name, forager in (("butterfly", butterfly), ("ladybird-spread", ladybird)):
        for count in (300, 500_000):
            habitat, runners = Habitat(100, prey=patches(5)), {}
            for threads in (1, 2):
                model = CompiledModel(
                    forager, habitat, Release(2), scale=count / 200, rng=1, threads=threads
                )
                runners[f"{threads} thread(s)"] = model, count, 3_000_000 // count
            rates = "".join(f", {n} {rate * model.dt:.3g}" for n, rate in race(runners, 9).items())
            print(f"  {name}, about {count:,} agents, dt = {model.dt}{rates}")


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )


def ten_million() -> None:
    large, small = ours(10**7), ours(10**5)
    rates = race({"large": (large, 10**7, 10), "small": (small, 10**5, 200)}, 3)
    large.advance_to(large.elapsed + STEP / 3)
    large.observe()
    print(
        f"Ten million agents: peak {peak_megabytes():.0f} MB, and an agent-step takes "
        f"{rates['small'] / rates['large']:.2f} times as long as among a hundred thousand"
    )


def replicates() -> None:
    for engine, count in ((CompiledModel, 100_000), (MesaModel, 1000)):
        peaks = []
        for seed in range(200):
            ours(count, engine=engine, rng=seed).step()
            peaks.append(peak_megabytes())
        print(
            f"{engine.__name__}, {count:,} agents: peak {peaks[49]:.0f} MB after 50 replicates, "
            f"{peaks[-1]:.0f} MB after 200"
        )


def numpy_memory() -> None:
    NumpyLoop(10**7, STEP).advance_to(STEP)
    print(f"NumPy with ten million agents: peak {peak_megabytes():.0f} MB")


def memory() -> None:
    """Peak memory of the whole process, each in a new one."""
    for study in (ten_million, numpy_memory, replicates):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            fresh.submit(study).result()


if __name__ == "__main__":
    studies = {study.__name__: study for study in (memory, speed, invasion, accuracy)}
    # Memory goes first, since a new process inherits its parent's peak.
    for chosen in sorted(sys.argv[1:] or studies, key=list(studies).index):
        studies[chosen]()
