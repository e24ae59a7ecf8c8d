"""How often the interval for D holds the truth, over random designs: `python fit_walks.py`.

Give the first seed and the number of designs as arguments; the default is 100 from seed 1000. Each
design draws a walk, a camera and an arena. The tracks come from a simulator that shares no code
with the fit, and the true D from `LocalState`.
"""

import sys
import time
from dataclasses import dataclass

import numba
import numpy as np
import pandas as pd

from preytaxis.biology import Forager, InputError, TurnAngle
from preytaxis.biology.local_state import LocalState
from preytaxis.biology.modes import Mode, Switch
from preytaxis.fitting import fit

KINDS = ["no rests", "rests", "kept heading", "two speeds", "two turning rates", "three modes"]
MOST_ROWS = 60_000


@dataclass
class Design:
    kind: str
    speed: np.ndarray
    #: The rate of turns, their mean cosine, and at [i, j] the rate of switching.
    turning: np.ndarray
    cosine: float
    switching: np.ndarray
    keeps: float
    dimensions: int
    #: The standard deviation of the logarithm of pace.
    paces: float
    interval: float = 0
    frames: int = 0
    animals: int = 0
    #: The frames in a stride, the noise as a share of a step, and the arena's shape and width.
    stride: float = 0
    noise: float = 0
    arena: str = ""
    width: float = 0

    @property
    def is_thesis(self) -> bool:
        return self.kind in KINDS[:2] and not self.paces

    @property
    def local(self) -> LocalState:
        angle = TurnAngle("wrapped-cauchy", self.cosine) if self.dimensions == 2 else None
        modes = {
            f"m{i}": Mode(
                float(speed),
                float(self.turning[i]),
                turn_angle=angle,
                to={f"m{j}": Switch(q, self.keeps) for j, q in enumerate(self.switching[i]) if q},
            )
            for i, speed in enumerate(self.speed)
        }
        return LocalState(Forager.from_modes(modes), 0)

    @property
    def diffusion(self) -> float:
        return float(self.local.diffusion[0] * np.exp(2 * self.paces**2))


def draw_design(random: np.random.Generator) -> Design:
    """The fastest mode has the speed 1, and its turns lose the heading at the rate 1."""

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    kind = random.choice(KINDS, p=[0.15, 0.25, 0.15, 0.15, 0.1, 0.2])
    slow, twisting = between(0.15, 0.5), between(1, 5)
    speed, loss = {
        "no rests": ([1], [1]),
        "two speeds": ([1, slow], [1, twisting]),
        "two turning rates": ([1, 1], [1, between(4, 15)]),
        "three modes": ([1, slow, 0], [1, twisting, 0]),
    }.get(kind, ([1, 0], [1, 0]))
    scale = between(0.5, 4) if kind == "kept heading" else between(0.15, 1.5)
    switching = (
        scale * np.exp(random.uniform(-1, 0.5, (len(speed),) * 2)) * (1 - np.eye(len(speed)))
    )
    keeps = {"no rests": 0, "rests": 0, "kept heading": random.uniform(0.7, 1)}.get(
        kind, random.choice([0, 0.5, 1])
    )
    dimensions = 1 if random.random() < 0.15 else 2
    cosine = -1.0 if dimensions == 1 else float(random.choice([0, 0, 0.5, 0.8]))
    paces = random.uniform(0.15, 0.4) * (random.random() < 0.3)
    turning = np.array(loss, dtype=float) / (1 - cosine)
    design = Design(
        kind, np.array(speed, float), turning, cosine, switching, float(keeps), dimensions, paces
    )
    design.interval = between(0.01, 1.0)
    if design.interval < 0.03 and random.random() < 0.7:
        design.stride = between(5, 12)
    design.noise = random.choice([0, 0.05, 0.15, 0.4]) * min(1, 0.1 / design.interval)
    design.frames = int(np.clip(between(2, 300) / design.interval, 30, MOST_ROWS / 6))
    design.animals = min(round(between(6, 60)), MOST_ROWS // design.frames)
    if random.random() < 0.3:
        design.arena = "box" if dimensions == 1 else str(random.choice(["box", "dish"]))
        design.width = between(4, 30)
    return design


@numba.njit(cache=True)
def path(seed, mode, speed, turning, cosine, switching, keeps, line, ticks, tick, pulse, radius):
    """One animal's places at each tick. It bounces off a circle, if the radius is above zero."""
    np.random.seed(seed)  # noqa: NPY002
    draw = np.random.random
    heading = (1.0 + 0j if draw() < 0.5 else -1.0 + 0j) if line else np.exp(2j * np.pi * draw())
    place = radius * np.sqrt(draw()) * np.exp(2j * np.pi * draw())
    places, now, phase = np.empty(ticks, np.complex128), 0.0, draw()
    due = -np.log(draw()) / (turning[mode] + switching[mode].sum())
    for index in range(ticks):
        places[index] = place
        end = (index + 1) * tick
        gait = 1 + (0.8 * np.sin(2 * np.pi * (index * pulse + phase)) if pulse else 0)
        while now < end:
            until = min(due, end)
            place, now = place + gait * speed[mode] * heading * (until - now), until
            if 0 < radius < abs(place):
                normal = place / abs(place)
                place, heading = normal * (2 * radius - abs(place)), -(normal**2) / heading
                heading /= abs(heading)
            if now < due:
                continue
            choice = draw() * (turning[mode] + switching[mode].sum()) - turning[mode]
            if choice < 0:
                half = np.arctan(
                    (1 - cosine) / (1 + cosine + 1e-12) * np.tan(np.pi * (draw() - 0.5))
                )
                heading *= -1.0 + 0j if line else np.exp(2j * half)
            else:
                mode = np.searchsorted(np.cumsum(switching[mode]), choice)
                if draw() >= keeps:
                    heading *= (
                        (-1.0 + 0j) ** (draw() < 0.5) if line else np.exp(2j * np.pi * draw())
                    )
            due -= np.log(draw()) / (turning[mode] + switching[mode].sum())
    return places


def simulate(design: Design, random: np.random.Generator) -> pd.DataFrame:
    parts = int(design.interval / 0.02) + 1 if design.arena == "dish" else 1
    shares, tracks = design.local.shares, []
    for _ in range(design.animals):
        places = path(
            *(random.integers(2**31), random.choice(len(shares), p=shares)),
            design.speed * np.exp(random.normal(0, design.paces)),
            *(design.turning, design.cosine, design.switching, design.keeps),
            *(design.dimensions == 1, design.frames * parts, design.interval / parts),
            1 / (design.stride * parts) if design.stride else 0.0,
            design.width / 2 * (design.arena == "dish"),
        )[::parts]
        axes = np.column_stack([places.real, places.imag][: design.dimensions])
        if design.arena == "box":  # Folding a free path is the same as bouncing it.
            axes += random.uniform(0, design.width, design.dimensions)
            axes = np.abs(axes % (2 * design.width) - design.width)
        tracks.append(random.normal(axes, design.noise * design.interval / np.sqrt(2)))
    animal, frame = np.indices((design.animals, design.frames)).reshape(2, -1)
    table = dict(zip("xy", np.concatenate(tracks).T, strict=False))
    return pd.DataFrame({"id": animal, "time": frame * design.interval, **table})


def try_design(seed: int) -> dict[str, object]:
    random = np.random.default_rng(seed)
    design = draw_design(random)
    tracks, truth = simulate(design, random), design.diffusion
    about = ("kind", "keeps", "paces", "dimensions", "interval", "frames", "animals", "stride")
    row = {"seed": seed} | {n: getattr(design, n) for n in (*about, "noise", "arena", "width")}
    row |= {"is_thesis": design.is_thesis, "holds": False, "bound": False, "walk": "refused"}
    start = time.process_time()
    try:
        fits = fit(tracks)
    except InputError:
        return row
    movement = fits.movement
    found, (low, high) = movement.diffusion, movement.diffusion.interval
    return row | {
        "walk": movement.walk.name if movement.spreads else "home range",
        "modes": len(movement.walk.modes),
        "types": len(movement.walk.types.pace),
        "walls": any(each.code == "arena" for each in fits.diagnostics),
        "agrees": fits.tracks.walk and fits.tracks.walk.agrees,
        "ratio": found.value / truth,
        "low": low / truth,
        "high": (high or np.inf) / truth,
        "holds": movement.spreads and low <= truth <= (high or np.inf),
        "bound": found.lower_bound,
        "seconds": time.process_time() - start,
    }


def main(first: int = 1000, count: int = 100) -> None:
    rows = []
    for seed in range(first, first + count):
        rows.append(try_design(seed))
        print(pd.DataFrame(rows[-1:]).round(2).to_csv(index=False, header=seed == first), end="")
    table = pd.DataFrame(rows)
    thesis, measured = table[table.is_thesis], table[~table.bound].dropna(subset="ratio")
    print(f"Intervals that hold the truth: {table.holds.sum()} of {count}")
    print(f"Not mere lower bounds: {len(measured)} of {count}")
    print(
        f"Chapter 2's walkers given that walk: {(thesis.walk == 'thesis').sum()} of {len(thesis)}"
    )
    print(f"Median error of D: {np.median(np.abs(np.log(measured.ratio))):.1%}")
    print(f"Median ratio of an interval's ends: {np.median(measured.high / measured.low):.2f}")
    print(f"Walks that fail their check: {table.agrees.eq(False).sum()} of {count}")
    print(f"CPU-seconds for a fit: {table.seconds.mean():.1f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
