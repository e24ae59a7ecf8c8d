"""Writes meadow-simulated.csv: a made-up map of aphids, with a pond and a wall that has a gate.

Run it from the project's folder as `python data/make_map.py`.
"""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

HEADING = """\
# Simulated data: no aphid was counted.
# A log-normal random field. Each row is a cell's centre. Those with NA are a pond and a wall.
x (m),y (m),density (aphids/m²)
"""


def main() -> None:
    y, x = np.mgrid[0.5:40, 0.5:60]
    field = gaussian_filter(np.random.default_rng(1).standard_normal(x.shape), 4)
    density = 200 * np.exp(0.6 * (field - field.mean()) / field.std())
    pond = ((x - 17) / 7) ** 2 + ((y - 28) / 5) ** 2 < 1
    wall = (np.abs(x - 42) < 1) & (np.abs(y - 12) > 3) & (y < 34)
    cells = np.where(pond | wall, "NA", density.round().astype(int).astype(str))
    rows = [f"{a:g},{b:g},{c}\n" for a, b, c in zip(x.flat, y.flat, cells.flat, strict=True)]
    path = Path(__file__).with_name("meadow-simulated.csv")
    path.write_text(HEADING + "".join(rows), encoding="utf-8")


if __name__ == "__main__":
    main()
