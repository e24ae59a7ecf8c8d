"""Times the level `cutoff` on simulated land cover, and holds it against the agents.

python benchmarks/landscapes.py size 3000     a square of this side (m), in cells of 10 m
python benchmarks/landscapes.py beside 300    the same, and also with the full-grid solver
python benchmarks/landscapes.py agents 0 5    the generated landscapes of these seeds
"""

import resource
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from preytaxis.app import load_scenario
from preytaxis.bridge.measurement import pool


def cover(folder: Path, cells: int, side: float, grain: float, shares: Any, seed: int) -> str:
    """Write a map of classes 1, 2, … in these shares. Its middle is of class 1."""
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(cells, cells)), grain)
    codes = 1 + np.searchsorted(np.quantile(noise, np.cumsum(shares)[:-1]), noise)
    codes[cells // 2 - 1 : cells // 2 + 1, cells // 2 - 1 : cells // 2 + 1] = 1
    header = f"ncols {cells}\nnrows {cells}\nxllcorner 0\nyllcorner 0\ncellsize {side}"
    np.savetxt(folder / "cover.asc", codes, "%d", header=header, comments="")
    return str(folder / "cover.asc")


def scenario(path: str, classes: list[dict[str, Any]], animals: float, **more: Any) -> Any:
    """An animal whose speed, births and deaths are those of each class. D is speed²/(2 turning)."""
    vital = {"birth": "born", "death": "lost + crowded * N"}
    return {
        "ground": {"map": path, "classes": {str(i + 1): row for i, row in enumerate(classes)}},
        "predator": {"speed": "pace", "turning": 50, "moving": vital},
        "population": {"at_capacity": animals},
        "domain": {"dimensions": 2},
        "experiment": {"kind": "invasion"},
        **more,
    }


def timed(side: float, levels: list[str], folder: Path) -> None:
    """Meadow with a front 3 m wide, crops, roads that are crossed quickly, and ponds."""
    classes = [
        {"name": "meadow", "pace": 30, "born": 1, "lost": 0, "crowded": 1},
        {"name": "crops", "pace": 30, "born": 0.4, "lost": 0.1, "crowded": 0.5},
        {"name": "ploughed", "pace": 35, "born": 0.2, "lost": 0.1, "crowded": 0.5},
        {"name": "pond", "wall": True},
    ]
    shares = [0.4, 0.35, 0.2, 0.05]
    for level in levels:  # Imports and compiled code are loaded before the clock starts.
        load_scenario(scenario(cover(folder, 6, 10, 1, shares, 0), classes, 10)).experiment().run(
            level
        )
    path = cover(folder, round(side / 10), 10, 3, shares, 0)
    for level in levels:
        start, cpu = time.perf_counter(), time.process_time()
        measured = load_scenario(scenario(path, classes, 10)).experiment().run(level)
        print(
            f"{level}: {time.perf_counter() - start:.1f} s, {time.process_time() - cpu:.1f} CPU s, "
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB; "
            f"cells {measured.details['cells']}, {measured.details['outcome']}, "
            f"median arrival {np.nanmedian(measured.data['arrival']):.4g}",
            flush=True,
        )


def against_agents(seed: int, folder: Path) -> None:
    """Three classes of ground. Odd seeds are rows on a line, and every third has hostile ground."""
    rng = np.random.default_rng([24, seed])
    on_line, hostile = seed % 2 == 1, seed % 3 == 2
    animals = float(np.exp(rng.uniform(*np.log((30, 1000) if on_line else (10, 40)))))
    classes: list[dict[str, Any]] = [
        {"pace": 10, "born": 1, "lost": 0, "crowded": 1},
        {"pace": rng.uniform(7, 12), "born": 0.6, "lost": 0.2, "crowded": 0.5},
        {"pace": rng.uniform(8, 12), "born": 0.15, "lost": 0, "crowded": 0.5},
    ]
    if hostile:
        classes[2] |= {"born": 0, "lost": rng.uniform(0.2, 1)}
    shares = rng.dirichlet([6, 6, 6])
    path = cover(folder, 16, 4, rng.uniform(0.7, 1.5), shares, seed)
    more = {"agents": {"replicates": 3}, "experiment": {"kind": "invasion", "duration": 45}}
    document = scenario(path, classes, animals, **more)
    if on_line:
        period = round(rng.uniform(12, 30))
        first, second = period * np.cumsum(shares)[:2]
        rows = {
            name: f"({c} + ({b - c}) * step({second} - mod(x, {period})) "
            f"+ ({a - b}) * step({first} - mod(x, {period})))"
            for name in classes[0]
            for a, b, c in [[row[name] for row in classes]]
        }
        vital = {
            "birth": f"max({rows['born']}, 0)",
            "death": f"{rows['lost']} + {rows['crowded']} * N",
        }
        document = {
            "predator": {"speed": rows["pace"], "turning": 50, "moving": vital},
            "prey": {"density": 1, "period": period},
            "population": {"at_capacity": animals},
            "agents": {"replicates": 3, "limit": False},
            "experiment": {"kind": "spread", "duration": 200},
        }
    experiment = load_scenario(document).forager_experiment()
    jobs = experiment.jobs("agents", seed)[-3:]  # Any other job only draws the fields.
    agents, cutoff = pool([job.work(lambda _: None) for job in jobs]), experiment.run("cutoff")
    marked = [note.code for note in cutoff.diagnostics if note.severity != "info"]
    outcome = f"agents {agents.status}, cut-off {cutoff.status}"
    if agents.has_value and cutoff.has_value:
        outcome = (
            f"agents {agents.value:.3f} ± {agents.standard_error:.3f}, "
            f"cut-off {cutoff.value:.3f} ({cutoff.value / agents.value - 1:+.1%})"
        )
    print(
        f"{seed}: {animals:.0f} animals, hostile {hostile}, marked {marked}; {outcome}", flush=True
    )


if __name__ == "__main__":
    job, *numbers = sys.argv[1:]
    with tempfile.TemporaryDirectory() as made:
        if job == "agents":
            for each in range(*map(int, numbers)):
                against_agents(each, Path(made))
        else:
            timed(float(numbers[0]), ["cutoff", "parabolic"][: 1 + (job == "beside")], Path(made))
