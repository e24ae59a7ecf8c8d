"""Writes turning-rates-simulated.csv: `python -m preytaxis.data.make_sample`.

No animal was watched. The design is one that a laboratory could follow: beetles are fed to ten
satiations, and twelve of them are filmed at each. A beetle's measured rate is the cubic of Kareiva
& Odell 1987 (Lee 2006, table 3.1) plus Gaussian error with a standard deviation of one turn
a day.
"""

from pathlib import Path

import numpy as np

CUBIC = np.polynomial.Polynomial([1.7115, 45.3098, -180.172, 272.991])
SATIATIONS = np.linspace(0.08, 0.8, 10)
BEETLES = 12
SCATTER = 1.0


def sample(seed: int = 0) -> str:
    """The text of the file."""
    satiation = np.repeat(SATIATIONS, BEETLES)
    rate = np.random.default_rng(seed).normal(CUBIC(satiation), SCATTER)
    rows = [f"{i},{s:.2f},{r:.2f}" for i, (s, r) in enumerate(zip(satiation, rate, strict=True), 1)]
    title = (
        "# Simulated data: the cubic of Kareiva & Odell 1987 plus noise. Not their observations."
    )
    return "\n".join([title, "beetle,satiation,turning rate (1/day)", *rows, ""])


if __name__ == "__main__":
    Path(__file__).with_name("turning-rates-simulated.csv").write_text(sample(), encoding="utf-8")
