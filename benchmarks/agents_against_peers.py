"""Times both agent engines beside plain Mesa and NumPy, on `ladybird-patches` with spacing 20.

python benchmarks/agents_against_peers.py [memory] [speed] [invasion] [accuracy] [plane]

The times are wall times, so run it on two idle cores.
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
from agents_peers import MEAN_COSINE, SPACING, WAVE, NumpyBreeders, NumpyLoop, NumpyPlane, PlainMesa

from preytaxis.agents import CompiledModel, MesaModel
from preytaxis.biology import Forager, Habitat, Prey, Release, TurnAngle

LADYBIRD = Forager(
    5.87,
    "1.7115 + 45.3098 * S - 180.172 * S^2 + 272.991 * S^3",
    satiation="gamma * (1 - S) * V / (1 + V / nu) - lambda * S",
    parameters={"gamma": 0.018632, "lambda": 2.3384, "nu": 711.2},
)
INVADER = LADYBIRD.replace(
    stopping="30 * S", starting="30 * (1 - S)", resting_birth="0.6 * S", resting_death="0.3 * Q"
)
BUTTERFLY = Forager(0.7, 0.45, stopping=1, starting=1, resting_birth=0.3, resting_death="0.3 * Q")
TURNS = TurnAngle("wrapped-cauchy", MEAN_COSINE)
STEP, TOLERANCE = 0.005, 0.005


def patches(spacing: float) -> Prey:
    return Prey("20 + 190 * (1 - cos(2 * pi * x / s))", period=spacing, parameters={"s": spacing})


def ours(count: int, dt: float = STEP, engine: Any = CompiledModel, **options: int) -> Any:
    ring = Habitat(SPACING, "periodic", patches(SPACING))
    return engine(LADYBIRD, ring, Release(), scale=count / SPACING, dt=dt, **{"rng": 1, **options})


def in_plane(count: int, dt: float = STEP, **options: int) -> CompiledModel:
    torus = Habitat(SPACING, "periodic", patches(SPACING), width=SPACING)
    forager, scale = LADYBIRD.replace(turn_angle=TURNS), count / SPACING**2
    return CompiledModel(forager, torus, Release(), scale=scale, dt=dt, **{"rng": 1, **options})


def breeders(forager: Forager, count: int, threads: int) -> CompiledModel:
    """About this many at carrying capacity, at the default step."""
    habitat = Habitat(SPACING, prey=patches(5), width=SPACING if forager.turn_angle else None)
    scale = count / (2 * habitat.size)
    return CompiledModel(forager, habitat, Release(2), scale=scale, rng=1, threads=threads)


def race(
    runners: Mapping[str, tuple[Any, int, int]],
    rounds: int = 9,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """Agent-steps a second for each (model, agents, steps): the median of rounds taken in turn."""
    rates: dict[str, list[float]] = {name: [] for name in runners}
    for _ in range(rounds + 1):
        for name, (model, count, steps) in runners.items():
            start = clock()
            model.advance_to(model.elapsed + steps * model.dt)
            rates[name].append(count * steps / (clock() - start))
    return {name: float(np.median(each[1:])) for name, each in rates.items()}


def judge(what: str, figure: float, *, least: float = 0.0, most: float = math.inf) -> None:
    """Print a figure beside its target."""
    target = f"at least {least:g}" if least else f"at most {most:g}"
    met = "met" if least <= figure <= most else "MISSED"
    print(f"  {what}: {figure:.2f} (target {target}: {met})")


def speed() -> None:
    """Every program at the same step."""
    rates = race(
        {
            "plain Mesa": (PlainMesa(2000, STEP), 2000, 15),
            "MesaModel": (ours(2000, engine=MesaModel), 2000, 8),
            "NumPy": (NumpyLoop(100_000, STEP), 100_000, 15),
            "CompiledModel, one thread": (ours(100_000, threads=1), 100_000, 50),
            "CompiledModel, two threads": (ours(100_000, threads=2), 100_000, 100),
        }
    )
    print(f"At dt = {STEP}: agent-steps a second, and the ratio to plain Mesa and to NumPy")
    for name, rate in rates.items():
        ratios = f"{rate / rates['plain Mesa']:8.2f} {rate / rates['NumPy']:7.2f}"
        print(f"  {name:28} {rate:9.3g} {ratios}")
    judge(
        "two threads against NumPy", rates["CompiledModel, two threads"] / rates["NumPy"], least=8
    )
    judge("plain Mesa against MesaModel", rates["plain Mesa"] / rates["MesaModel"], most=2.5)


def first_day(model: Any) -> np.ndarray:
    """The mean squared displacement and the density on a patch, as a cosine fits it, at day 1."""
    start = model.unwrapped_positions
    model.advance_to(1.0)
    end = model.unwrapped_positions
    x = end if end.ndim == 1 else end[:, 0]
    return np.array([np.sum((end - start) ** 2) / len(x), 1 - 2 * np.mean(np.cos(WAVE * x))])


def race_at_equal_accuracy(
    mine: Callable[..., Any], peer: Callable[..., Any], target: float
) -> None:
    """Ours takes the first step tried whose error is within the tolerance.

    The peer takes the step at which its larger error is the tolerance. That is read from a fit
    of a dt + b dt² to each error at the last three steps tried, which lessens the noise.
    """
    exact = first_day(mine(3_000_000, 0.05, rng=2))

    def errors(name: str, model: Any) -> np.ndarray:
        found = first_day(model) / exact - 1
        print(f"  {name:14} dt = 1/{1 / model.dt:<4.0f} errors {found[0]:+.2%}, {found[1]:+.2%}")
        return found

    measured: dict[float, np.ndarray] = {}
    for dt in 0.5 ** np.arange(3, 11):
        measured[dt] = errors("NumPy", peer(1_000_000, dt))
        if len(measured) >= 3 and np.abs(measured[dt]).max() < 1.5 * TOLERANCE:
            break
    tried, found = np.array([*measured])[-3:, None], np.array([*measured.values()])[-3:]
    steps = np.geomspace(1e-4, tried.max(), 2000)[:, None]
    fitted = steps ** [1, 2] @ np.linalg.lstsq(tried ** [1, 2] / tried, found / tried)[0]
    theirs = float(steps[np.abs(fitted).max(axis=1) <= TOLERANCE].max())
    step = next(
        dt
        for dt in 0.5 ** np.arange(2, 8)
        if np.abs(errors("CompiledModel", mine(1_500_000, dt))).max() < TOLERANCE
    )
    rates = race(
        {
            "NumPy": (peer(100_000, theirs), 100_000, 15),
            "one thread": (mine(100_000, step, threads=1), 100_000, 8),
            "two threads": (mine(100_000, step, threads=2), 100_000, 16),
        }
    )
    one, two = (rates[n] * step / (rates["NumPy"] * theirs) for n in ("one thread", "two threads"))
    print(f"  one thread at dt = {step:.3g} is {one:.1f} times NumPy at dt = {theirs:.3g}")
    judge("two threads against NumPy", two, least=target)


def accuracy() -> None:
    """The compiled engine and NumPy, each at the step that it needs for the same error."""
    print(f"At an error of {TOLERANCE:.1%} after one day (the sampling error is about 0.15%)")
    race_at_equal_accuracy(ours, NumpyLoop, 25)


def plane() -> None:
    """The same among rows in the plane, and the cost of ten times the agents."""
    print(f"In the plane, at an error of {TOLERANCE:.1%} after one day")
    race_at_equal_accuracy(in_plane, NumpyPlane, 5)
    forager = INVADER.replace(turn_angle=TURNS)
    makers = {
        "agents": in_plane,
        "breeding agents": lambda n, threads: breeders(forager, n, threads),
    }
    for name, make in makers.items():
        sizes = {"few": 100_000, "many": 1_000_000}
        runners = {size: (make(n, threads=1), n, 4) for size, n in sizes.items()}
        rates = race(runners, 5, time.process_time)
        judge(f"cost of ten times the {name}", 10 * rates["few"] / rates["many"], most=13)


def invasion() -> None:
    """Resting, breeding and crowding, at the default step and at carrying capacity."""
    print("Breeding populations: agent-steps a second")
    foragers = {
        "butterfly": BUTTERFLY,
        "ladybird-spread": INVADER,
        "ladybird-rows": INVADER.replace(turn_angle=TURNS),
    }
    for name, forager in foragers.items():
        one, two = (breeders(forager, 500_000, threads) for threads in (1, 2))
        runners: dict[str, tuple[Any, int, int]] = {
            "300 agents": (breeders(forager, 300, 1), 300, 2000),
            "500,000 on one thread": (one, 500_000, 5),
            "on two": (two, 500_000, 5),
        }
        if forager is INVADER:
            runners["NumPy with 50,000"] = NumpyBreeders(50_000, one.dt), 50_000, 5
        rates = race(runners)
        print(f"  {name}, dt = {one.dt}: " + ", ".join(f"{n} {r:.3g}" for n, r in rates.items()))
        if not np.array_equal(one.positions, two.positions):
            sys.exit("The result depends on the number of threads.")
        judge(
            "two threads against one", rates["on two"] / rates["500,000 on one thread"], least=1.7
        )


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )


def ten_million() -> None:
    large, small = ours(10**7), ours(10**5)
    rates = race({"large": (large, 10**7, 4), "small": (small, 10**5, 40)}, 3)
    large.advance_to(large.elapsed + STEP / 3)
    large.observe()
    print(
        f"Ten million agents: peak {peak_megabytes():.0f} MB, and an agent-step takes "
        f"{rates['small'] / rates['large']:.2f} times as long as among a hundred thousand"
    )


def replicates() -> None:
    for engine, count in ((CompiledModel, 100_000), (MesaModel, 1000)):
        peaks = []
        for seed in range(60):
            ours(count, engine=engine, rng=seed).step()
            peaks.append(peak_megabytes())
        print(
            f"{engine.__name__}, {count:,} agents: peak {peaks[14]:.0f} MB after 15 replicates, "
            f"{peaks[-1]:.0f} MB after 60"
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
    studies = {study.__name__: study for study in (memory, speed, invasion, accuracy, plane)}
    # Memory goes first, since a new process inherits its parent's peak.
    for chosen in sorted(sys.argv[1:] or studies, key=list(studies).index):
        studies[chosen]()
