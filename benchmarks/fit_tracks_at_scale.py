"""Time and peak memory of `preytaxis fit` on simulated tracks: `python fit_tracks_at_scale.py`.

Give the numbers of rows as arguments; the default is a million and ten million.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from fit_simulations import simulate_tracks

FRAMES = 1000
ANIMALS_AT_ONCE = 1000


def write_tracks(path: Path, rows: int) -> None:
    random = np.random.default_rng(0)
    for first in range(0, rows // FRAMES, ANIMALS_AT_ONCE):
        tracks = simulate_tracks(random, min(ANIMALS_AT_ONCE, rows // FRAMES - first), FRAMES)
        tracks["id"] += first
        tracks.round(6).to_csv(path, mode="a", header=not first, index=False)


def measure(rows: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "tracks.csv"
        write_tracks(path, rows)
        command = [Path(sys.executable).with_name("preytaxis"), "fit", path]
        start = time.perf_counter()
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(command, cwd=folder, stdout=quiet, stderr=quiet)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            sys.exit(f"the fit of {rows:,} rows failed")
        print(
            f"{rows:>12,} rows  {path.stat().st_size / 1e6:5.0f} MB file  {seconds:5.1f} s  "
            f"{usage.ru_utime + usage.ru_stime:5.1f} CPU-s  {usage.ru_maxrss / 1e3:5.0f} MB peak"
        )


if __name__ == "__main__":
    for count in sys.argv[1:] or ["1e6", "1e7"]:
        measure(int(float(count)))
