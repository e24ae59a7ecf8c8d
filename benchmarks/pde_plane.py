"""The planar part of `pde_against_peers.py`: patterns on 256 × 256 cells, beside py-pde.

The equations and the cell width are those of the line's pattern. With three species the predators
follow a scent that the prey give off. py-pde gets its quickest form: a class with a compiled
right-hand side, of three or four Laplacians and one fused loop, and Euler's method at the longest
stable step. Its expression form is several times slower, its implicit solvers iterate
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
TOLERANCES = (1e-3, 5e-4, 2e-4, 1e-4)
#: The scent's diffusion, and the rate at which it is given off and fades.
SCENT_SPREAD, SCENT_RATE = 0.05, 10.0
#: Three modes of the square that make hexagons, nearly.
PREY = (
    "0.695194 + 0.01 * (cos(11 * pi * x / 6.4) + 2 * cos(5 * pi * x / 6.4) * cos(9 * pi * y / 6.4))"
)


def solver(
    species: int, cells: int, tolerance: float = TOLERANCES[0], threads: int | None = 1
) -> General:
    scent = Species(diffusion=SCENT_SPREAD, reaction=f"{SCENT_RATE} * (V - W)")
    system = System(
        Species(diffusion=EPSILON, reaction=PATTERN.reactions[0]),
        Species(
            diffusion=1,
            taxis={"W" if species == 3 else "V": PATTERN.taxis},
            reaction=PATTERN.reactions[1],
        ),
        {"W": scent} if species == 3 else {},
    )
    habitat, predators = Habitat(SIDE, prey=Prey(PREY), width=SIDE), Release(0.951941)
    others = dict.fromkeys(system.species, PREY)
    return General(
        system, habitat, predators, others=others, cells=cells, tolerance=tolerance, threads=threads
    )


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
    scented = len(start) == 3

    class PreyTaxis(pde.PDEBase):
        """∇·(N ∇V) is (∇²(N V) + N ∇²V − V ∇²N)/2, which on a grid is the centred flux."""

        def evolution_rate(self, state: Any, t: float = 0) -> Any:
            raise NotImplementedError("only the compiled form is timed")

        def make_evolution_rate(self, state: Any, backend: Any) -> Any:
            laplace = state.grid.make_operator("laplace", {"derivative": 0}, backend=backend)

            def change(fields: Array, t: float = 0) -> Array:
                prey, predators, rates = fields[0], fields[1], np.empty_like(fields)
                of_prey, of_predators = laplace(prey), laplace(predators)
                cue, of_cue = (fields[-1], laplace(fields[-1])) if scented else (prey, of_prey)
                of_both = laplace(cue * predators)
                for i in range(CELLS):
                    for j in range(CELLS):
                        v, n = prey[i, j], predators[i, j]
                        f, g = react(v, n)
                        drawn = of_both[i, j] + n * of_cue[i, j] - cue[i, j] * of_predators[i, j]
                        rates[0, i, j] = EPSILON * of_prey[i, j] + f
                        rates[1, i, j] = of_predators[i, j] - half_taxis * drawn + g
                        if scented:
                            fading = SCENT_RATE * (v - cue[i, j])
                            rates[-1, i, j] = SCENT_SPREAD * of_cue[i, j] + fading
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
    for species in (2, 3):
        against_py_pde(species, with_py_pde)
    small, large = (ours(solver(2, cells))[TIMES[-1]][0] for cells in (SMALL, LARGE))
    print(f"Ten times the cells cost {large / small:.1f} times as much (target: at most 13).")
    one, every = (ours(solver(2, CELLS, threads=n), time.perf_counter) for n in (1, None))
    seconds = f"{every[TIMES[-1]][0]:.2f} s and one takes {one[TIMES[-1]][0]:.2f} s"
    print(f"By the clock, all cores take {seconds}.")


def against_py_pde(species: int, with_py_pde: bool) -> None:
    ours(solver(species, 32))  # It compiles what is not on disk.
    runs = {f"preytaxis, tol. {tol:.0e}": ours(solver(species, CELLS, tol)) for tol in TOLERANCES}
    usual, *_, tight = runs.values()
    large = ours(solver(species, LARGE))
    if with_py_pde:
        runs["py-pde, explicit"] = py_pde(solver(species, CELLS).save()["densities"])
    for end in TIMES:
        state = usual[end][1]
        finer = large[end][1].reshape(species, CELLS, 2, CELLS, 2).mean(axis=(2, 4))
        exact = state + 10 / 9 * (tight[end][1] - state) + 4 / 3 * (finer - state)
        results = [(run[end][0], np.abs(run[end][1] - exact).max()) for run in runs.values()]
        print(f"\nplane: {species} species, {CELLS} × {CELLS} cells, to t = {end:g}.")
        print(f"{'':24}{'seconds':>9}{'error':>10}")
        for label, (seconds, error) in zip(runs, results, strict=True):
            print(f"{label:24}{seconds:9.2f}{error:10.2e}")
        if with_py_pde:
            *own, (theirs, allowed) = results
            equal = next((seconds for seconds, error in own if error <= 1.05 * allowed), None)
            found = f"takes {theirs / equal:.1f} times as long" if equal else "is more accurate"
            print(f"At equal accuracy py-pde {found}.")
