"""`ladybird-patches` as one would write it without preytaxis: in plain Mesa, and in NumPy.

Both take a step of Euler's rule for satiation, move, and then reverse with the exact chance that a
telegraph process has changed direction, (1 − exp(−2 R dt)) / 2. That is more accurate than R dt.
"""

import math

import mesa
import numpy as np

SPEED, GAMMA, DRAIN, NU, SPACING = 5.87, 0.018632, 2.3384, 711.2, 20.0
WAVE = 2 * math.pi / SPACING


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
