"""`ladybird-patches` as one would write it without preytaxis: in plain Mesa, and in NumPy.

Both take a step of Euler's rule for satiation, move, and then reverse with the exact chance that a
telegraph process has changed direction, (1 − exp(−2 R dt)) / 2. That is more accurate than R dt.
"""

import math

import mesa
import numpy as np

SPEED, GAMMA, DRAIN, NU, SPACING = 5.87, 0.018632, 2.3384, 711.2, 20.0
WAVE, MEAN_COSINE = 2 * math.pi / SPACING, 0.5


class PlainLadybird(mesa.Agent):
    def __init__(self, model: "PlainMesa") -> None:
        super().__init__(model)
        self.x = self.random.uniform(0, SPACING)
        self.heading = self.random.choice((-1, 1))
        self.satiation = 0.5

    def step(self) -> None:
        dt, s = self.model.dt, self.satiation
        prey = 210 - 190 * math.cos(WAVE * self.x)
        s = self.satiation = s + dt * (GAMMA * (1 - s) * prey / (1 + prey / NU) - DRAIN * s)
        self.x = (self.x + self.heading * SPEED * dt) % SPACING
        turning = 1.7115 + s * (45.3098 + s * (-180.172 + s * 272.991))
        if self.random.random() < (1 - math.exp(-2 * turning * dt)) / 2:
            self.heading = -self.heading


class PlainMesa(mesa.Model):
    def __init__(self, count: int, dt: float) -> None:
        super().__init__(rng=1)
        self.dt, self.elapsed = dt, 0.0
        PlainLadybird.create_agents(self, count)

    def step(self) -> None:
        self.agents.do("step")

    def advance_to(self, time: float) -> None:
        for _ in range(round((time - self.elapsed) / self.dt)):
            self.step()
        self.elapsed = time


class NumpyLoop:
    """Takes the agents through all the steps in blocks that stay in the cache."""

    def __init__(self, count: int, dt: float) -> None:
        self.rng, self.dt, self.elapsed = np.random.default_rng(1), dt, 0.0
        self.x = self.rng.uniform(0, SPACING, count)
        self.stride = self.rng.choice([-SPEED * dt, SPEED * dt], count)
        prey = 210 - 190 * np.cos(WAVE * self.x)
        filling = GAMMA * prey / (1 + prey / NU)
        self.satiation = filling / (filling + DRAIN)

    @property
    def unwrapped_positions(self) -> np.ndarray:
        return self.x.copy()

    def advance_to(self, time: float) -> None:
        dt = self.dt
        for first in range(0, len(self.x), 8192):
            x, stride, s = (a[first : first + 8192] for a in (self.x, self.stride, self.satiation))
            for _ in range(round((time - self.elapsed) / dt)):
                prey = 210 - 190 * np.cos(WAVE * x)
                s += dt * (GAMMA * (1 - s) * prey / (1 + prey / NU) - DRAIN * s)
                x += stride
                turning = 1.7115 + s * (45.3098 + s * (-180.172 + s * 272.991))
                stride[2 * self.rng.random(len(x)) < -np.expm1(-2 * dt * turning)] *= -1
        self.elapsed = time


class NumpyPlane(NumpyLoop):
    """The same among rows in the plane, with wrapped Cauchy turns.

    The chance of a turn is the one that loses the heading at exactly the right rate.
    """

    def __init__(self, count: int, dt: float) -> None:
        super().__init__(count, dt)
        self.y, self.angle = np.zeros(count), self.rng.uniform(-np.pi, np.pi, count)
        self.stride, self.rise = SPEED * dt * np.cos(self.angle), SPEED * dt * np.sin(self.angle)

    @property
    def unwrapped_positions(self) -> np.ndarray:
        return np.column_stack([self.x, self.y])

    def advance_to(self, time: float) -> None:
        dt, rng, loss = self.dt, self.rng, 1 - MEAN_COSINE
        arrays = self.x, self.y, self.stride, self.rise, self.angle, self.satiation
        for first in range(0, len(self.x), 8192):
            x, y, stride, rise, angle, s = (a[first : first + 8192] for a in arrays)
            for _ in range(round((time - self.elapsed) / dt)):
                prey = 210 - 190 * np.cos(WAVE * x)
                s += dt * (GAMMA * (1 - s) * prey / (1 + prey / NU) - DRAIN * s)
                x += stride
                y += rise
                turning = 1.7115 + s * (45.3098 + s * (-180.172 + s * 272.991))
                who = np.flatnonzero(loss * rng.random(len(x)) < -np.expm1(-loss * dt * turning))
                even = np.tan(np.pi * (rng.random(len(who)) - 0.5))
                angle[who] = turned = angle[who] + 2 * np.arctan(loss / (2 - loss) * even)
                stride[who], rise[who] = SPEED * dt * np.cos(turned), SPEED * dt * np.sin(turned)
        self.elapsed = time


class NumpyBreeders(NumpyLoop):
    """The ladybirds of `ladybird-spread` at capacity on a ring. They rest, breed and are crowded.

    Each has at most one event in a step, so it is far less accurate than ours at the same step.
    """

    def __init__(self, count: int, dt: float, cells: int = 64) -> None:
        super().__init__(count, dt)
        self.cells, self.each = cells, 2 * cells / count

    def advance_to(self, time: float) -> None:
        dt, cells = self.dt, self.cells
        for _ in range(round((time - self.elapsed) / dt)):
            x, stride, s = self.x, self.stride, self.satiation
            cell, rests = (x * (cells / SPACING)).astype(int) % cells, stride == 0
            crowd = (np.bincount(cell, rests, cells)[cell] - rests) * self.each
            prey = 210 - 190 * np.cos(WAVE * x)
            s += dt * (GAMMA * (1 - s) * prey / (1 + prey / NU) - DRAIN * s)
            x += stride
            turning = 1.7115 + s * (45.3098 + s * (-180.172 + s * 272.991))
            first = np.where(rests, 30 * (1 - s), turning)
            second = first + np.where(rests, 0.6, 30) * s
            total = second + rests * 0.3 * crowd
            choice = self.rng.random(len(x)) * total / -np.expm1(-dt * total)
            turned = np.where(rests, np.copysign(SPEED * dt, choice - first / 2), -stride)
            stride = np.where(choice < first, turned, stride * (choice >= second))
            born, dies = (
                rests & (choice >= first) & (choice < second),
                (choice >= second) & (choice < total),
            )
            kept = np.append(np.flatnonzero(~dies), np.flatnonzero(born))
            self.x, self.stride, self.satiation = x[kept], stride[kept], s[kept]
        self.elapsed = time
