"""The general solver beside hand-written LSODA, py-pde and FiPy, on a pattern and on a front.

    python benchmarks/pde_against_peers.py [--peers lsoda py-pde fipy] [--parts pattern plane ...]

The part `plane` is described in `pde_plane.py`. The rest of this is about the line.

Each contender runs in a process of its own, on one thread. Times are the best of several warm runs,
without the set-up, which includes imports. So does the peak memory.
The error is the largest in any cell at the end, against the same grid solved to convergence in
time. The grid's own error, which no tolerance removes, is given once for each problem.

LSODA gets the tightest tolerance at which it is still less accurate than our default, so the ratio
leans its way. py-pde takes its longest stable step.
FiPy is of first order in time, and is far less accurate at the step that it gets here.
"""

import argparse
import dataclasses
import importlib.util
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pde_problems
from pde_problems import PROBLEMS, Array, Run

PEERS = {"lsoda": "scipy", "py-pde": "pde", "fipy": "fipy"}
FIPY_STEPS = {"pattern": 0.04, "front": 0.1}
NEW_FORMULA = """
import sys, time
from preytaxis.biology import Habitat, Release
from preytaxis.biology.system import Species, System
from preytaxis.continuum import General
start = time.process_time()
taxis, reaction, value = sys.argv[1:]
predator = Species(diffusion=1, taxis=taxis, reaction=reaction, parameters={"a": float(value)})
General(System(Species(diffusion=0.1), predator), Habitat(9), Release("step(3 - x)")).advance_to(1)
print(time.process_time() - start)
"""


class Result(NamedTuple):
    seconds: float
    state: Array
    set_up: float
    megabytes: float


def best_time(run: Run) -> tuple[float, Array]:
    """The least CPU time of as many runs as fit in a second."""
    times: list[float] = []
    while sum(times) < 1:
        start = time.process_time()
        state = run()
        times.append(time.process_time() - start)
    return min(times), state


def measure(contender: str, name: str, setting: float | None, cells: int | None = None) -> Result:
    problem = dataclasses.replace(PROBLEMS[name], cells=cells or PROBLEMS[name].cells)
    start = time.process_time()
    run = getattr(pde_problems, contender)(problem, setting)
    set_up = time.process_time() - start
    seconds, state = best_time(run)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Result(seconds, state, set_up, peak / (1e6 if sys.platform == "darwin" else 1e3))


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call it in a new process, so that the peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def solve(contender: str, name: str, setting: float, finer: int = 1) -> Array:
    """The last state, on a grid that is this many times finer, as means over the usual cells."""
    problem = dataclasses.replace(PROBLEMS[name], cells=finer * PROBLEMS[name].cells)
    return getattr(pde_problems, contender)(problem, setting)().reshape(2, -1, finer).mean(axis=2)


def compare(name: str, peers: list[str]) -> None:
    exact = apart(solve, "preytaxis", name, 1e-8)
    central = solve("lsoda", name, 1e-11)
    fine = apart(solve, "preytaxis", name, 1e-6, 8)
    print(
        f"\n{name}: {PROBLEMS[name].cells} cells. The grid's error is "
        f"{np.abs(exact - fine).max():.1e} with our fluxes and {np.abs(central - fine).max():.1e} "
        "with central ones."
    )
    ours = apart(measure, "preytaxis", name, None)
    rows = {"preytaxis, default": (ours, exact)}
    rows["preytaxis, tol. 1e-3"] = apart(measure, "preytaxis", name, 1e-3), exact
    if "lsoda" in peers:
        tolerance, our_error = 1e-2, np.abs(ours.state - exact).max()
        while np.abs(solve("lsoda", name, tolerance / 10**0.25) - central).max() > our_error:
            tolerance /= 10**0.25
        rows[f"LSODA, rtol {tolerance:.1e}"] = apart(measure, "lsoda", name, tolerance), central
    if "py-pde" in peers:
        # Its form of the taxis term is its own, so its limit comes from two steps.
        result, halved = apart(measure, "py_pde", name, 0.98), apart(solve, "py_pde", name, 0.49)
        rows["py-pde, explicit"] = result, 2 * halved - result.state
    if "fipy" in peers:
        rows[f"FiPy, dt {FIPY_STEPS[name]}"] = apart(measure, "fipy", name, FIPY_STEPS[name]), exact
    print(f"{'':22}{'seconds':>9}{'÷ ours':>9}{'error':>10}{'set-up s':>10}{'peak MB':>9}")
    for label, (result, limit) in rows.items():
        error = np.abs(result.state - limit).max()
        print(
            f"{label:22}{result.seconds:9.4f}{result.seconds / ours.seconds:9.1f}"
            f"{error:10.1e}{result.set_up:10.2f}{result.megabytes:9.0f}"
        )
    larger = apart(measure, "preytaxis", name, None, 10 * PROBLEMS[name].cells)
    print(f"Ten times the cells cost {larger.seconds / ours.seconds:.1f} times as much.")


def compiling() -> None:
    """Short runs in new processes, starting from empty caches."""
    print("\nCPU seconds for a short run in a new process, after the imports:")
    cases = {
        "empty caches": ("a / (1 + V)", "N * (a - N)", "1"),
        "again": ("a / (1 + V)", "N * (a - N)", "1"),
        "new parameter value": ("a / (1 + V)", "N * (a - N)", "2"),
        "new taxis and reaction": ("a * exp(-V)", "N * (a - N^2) / (1 + V)", "2"),
    }
    with tempfile.TemporaryDirectory() as folder:
        caches = {**os.environ, "NUMBA_CACHE_DIR": folder, "PREYTAXIS_CACHE": folder}
        for label, arguments in cases.items():
            before = sum(len(files) for *_, files in os.walk(folder))
            command = [sys.executable, "-c", NEW_FORMULA, *arguments]
            seconds = float(subprocess.check_output(command, env=caches))
            written = sum(len(files) for *_, files in os.walk(folder)) - before
            print(f"{label:24}{seconds:6.2f}   {written} new files in the caches")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for flag, choices in (("--peers", PEERS), ("--parts", [*PROBLEMS, "plane", "compiling"])):
        parser.add_argument(flag, nargs="+", choices=choices, default=list(choices))
    options = parser.parse_args()
    for peer in options.peers:
        if importlib.util.find_spec(PEERS[peer]) is None:
            sys.exit(f"{peer} is missing. Install the extra bench, or leave it out of --peers.")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    for part in options.parts:
        if part in PROBLEMS:
            compare(part, options.peers)
        elif part == "plane":
            import pde_plane  # The other parts' processes need not load it.

            pde_plane.compare("py-pde" in options.peers)
        else:
            compiling()


if __name__ == "__main__":
    main()
