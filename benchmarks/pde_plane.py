"""The planar part of `pde_against_peers.py`: a pattern on 256 × 256 cells, beside py-pde.

The equations and the cell width are those of the line's pattern. py-pde gets its quickest form: a
class with a compiled right-hand side, of three Laplacians and one fused loop, and Euler's method at
the longest stable step. Its expression form is several times slower, its implicit solvers iterate
and need as short a step, and its adaptive ones evaluate more. Its cost grows as the inverse square
of the cell width and ours does not, so the ratio is smaller on coarser cells.

Times are CPU seconds on one thread, without compiling. The error is the largest in any cell,
against a solution that is extrapolated in both the cell width and the step. Ours is timed at
the loosest of its `TOLERANCES` at which the error is at most 5% above py-pde's.
"""

import time
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from pde_problems import EPSILON, PROBLEMS, Array

from preytaxis.biology import Habitat, Prey, Release, Species, System
from preytaxis.continuum import General

PATTERN = PROBLEMS["pattern"]
CELLS, SIDE = 256, 6.4
#: A time at which the pattern is still growing, and one at which it has formed, as on the line.
TIMES = 4.0, 20.0
#: For each of those, the seconds so far and the densities.
Timed = dict[float, tuple[float, Array]]
#: Grids whose numbers of cells differ tenfold. The larger is twice as fine as `CELLS`.
SMALL, LARGE = 162, 512
#: Our default, and tighter ones.
TOLERANCES = (1e-3, 5e-4, 1e-4)
#: Three modes of the square that make hexagons, nearly.
PREY = (
    "0.695194 + 0.01 * (cos(11 * pi * x / 6.4) + 2 * cos(5 * pi * x / 6.4) * cos(9 * pi * y / 6.4))"
)


def solver(cells: int, tolerance: float = TOLERANCES[0], threads: int | None = 1) -> General:
    system = System(
        Species(diffusion=EPSILON, reaction=PATTERN.reactions[0]),
        Species(diffusion=1, taxis=PATTERN.taxis, reaction=PATTERN.reactions[1]),
    )
    habitat, predators = Habitat(SIDE, prey=Prey(PREY), width=SIDE), Release(0.951941)
    return General(system, habitat, predators, cells=cells, tolerance=tolerance, threads=threads)


def ours(run: General, clock: Callable[[], float] = time.process_time) -> Timed:
    start, found = clock(), {}
    for end in TIMES:
        run.advance_to(end)
        found[end] = clock() - start, run.save()["densities"]
    return found


def py_pde(start: Array) -> Timed:
    import numba
    import pde

    pde.config["backend.numba.multithreading"] = "never"
    react, half_taxis = numba.njit(PATTERN.react()), PATTERN.taxis / 2

    class PreyTaxis(pde.PDEBase):
        """∇·(N ∇V) is (∇²(N V) + N ∇²V − V ∇²N)/2, which on a grid is the centred flux."""

        def evolution_rate(self, state: Any, t: float = 0) -> Any:
            raise NotImplementedError("only the compiled form is timed")

        def make_evolution_rate(self, state: Any, backend: Any) -> Any:
            laplace = state.grid.make_operator("laplace", {"derivative": 0}, backend=backend)

            def change(fields: Array, t: float = 0) -> Array:
                prey, predators, rates = fields[0], fields[1], np.empty_like(fields)
                of_prey, of_predators = laplace(prey), laplace(predators)
                of_both = laplace(prey * predators)
                for i in range(CELLS):
                    for j in range(CELLS):
                        v, n = prey[i, j], predators[i, j]
                        f, g = react(v, n)
                        drawn = of_both[i, j] + n * of_prey[i, j] - v * of_predators[i, j]
                        rates[0, i, j] = EPSILON * of_prey[i, j] + f
                        rates[1, i, j] = of_predators[i, j] - half_taxis * drawn + g
                return rates

            return change

    grid = pde.CartesianGrid([(0, SIDE)] * 2, CELLS)
    state = pde.FieldCollection([pde.ScalarField(grid, field) for field in start])
    dt = 1 / np.ceil(4 / (0.98 * (SIDE / CELLS) ** 2))
    stepper = pde.EulerSolver(PreyTaxis(), backend="numba", adaptive=False).make_stepper(state, dt)
    stepper(state.copy(), 0, dt)
    began, found = time.process_time(), {}
    for now, end in pairwise((0, *TIMES)):
        stepper(state, now, end)
        found[end] = time.process_time() - began, state.data.copy()
    return found


def compare(with_py_pde: bool) -> None:
    ours(solver(32))  # It compiles what is not on disk.
    runs = {f"preytaxis, tol. {each:.0e}": ours(solver(CELLS, each)) for each in TOLERANCES}
    usual, *_, tight = runs.values()
    small, large = (ours(solver(cells)) for cells in (SMALL, LARGE))
    if with_py_pde:
        runs["py-pde, explicit"] = py_pde(solver(CELLS).save()["densities"])
    for end in TIMES:
        state, finer = usual[end][1], large[end][1].reshape(2, CELLS, 2, CELLS, 2).mean(axis=(2, 4))
        exact = state + 10 / 9 * (tight[end][1] - state) + 4 / 3 * (finer - state)
        results = [(run[end][0], np.abs(run[end][1] - exact).max()) for run in runs.values()]
        print(f"\nplane: {CELLS} × {CELLS} cells, to t = {end:g}.")
        print(f"{'':24}{'seconds':>9}{'error':>10}")
        for label, (seconds, error) in zip(runs, results, strict=True):
            print(f"{label:24}{seconds:9.2f}{error:10.2e}")
        if with_py_pde:
            *own, (theirs, allowed) = results
            equal = next((seconds for seconds, error in own if error <= 1.05 * allowed), None)
            found = f"takes {theirs / equal:.1f} times as long" if equal else "is more accurate"
            print(f"At equal accuracy py-pde {found} (target: at least 10 times as long).")
    growth = large[end][0] / small[end][0]
    print(f"Ten times the cells cost {growth:.1f} times as much (target: at most 13).")
    one, every = (ours(solver(CELLS, threads=n), time.perf_counter)[end][0] for n in (1, None))
    print(f"By the clock, all cores take {every:.2f} s and one takes {one:.2f} s.")
