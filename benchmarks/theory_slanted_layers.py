"""Parabolic speeds among random slanted fences and roads, against the closed form for fine layers.

    python benchmarks/theory_slanted_layers.py

Across layers the diffusion is the harmonic mean of D, and along them the arithmetic mean.
"""

import numpy as np

from preytaxis.biology import Forager, Prey, TurnAngle
from preytaxis.continuum import spread_speed

GROWTH, CASES, SEED = 1e-5, 24, 2025
SLANTS = (1, 1), (1, -1), (1, 2), (3, 1), (2, -3)


def main() -> None:
    rng = np.random.default_rng(SEED)
    forager = Forager(10, "50 * V", turn_angle=TurnAngle(), moving_birth=GROWTH)  # D = 1/V.
    print("width  contrast  true error  stated error")
    for _ in range(CASES):
        p, q = SLANTS[rng.integers(len(SLANTS))]
        width = 10 ** rng.uniform(-3.3, -0.7)
        contrast = 10 ** (rng.uniform(1, 3.5) * rng.choice([-1, 1]))
        direction = rng.uniform(0, 180)
        layer = f"step({width} - mod({p} * x + ({q}) * y - {rng.random()}, 1))"
        prey = Prey(f"1 + ({contrast - 1}) * {layer}", period=1)
        across = np.cos(np.radians(direction) - np.arctan2(q, p)) ** 2
        harmonic, arithmetic = 1 / (1 - width + width * contrast), 1 - width + width / contrast
        exact = 2 * np.sqrt(GROWTH * (across * harmonic + (1 - across) * arithmetic))
        wave = spread_speed(forager, prey, "parabolic", direction=direction)
        true, stated = wave.speed / exact - 1, wave.error / exact
        print(f"{width:.4f} {contrast:8.3g} {true:+11.3%} {stated:13.3%}", flush=True)


if __name__ == "__main__":
    main()
