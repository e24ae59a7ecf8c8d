"""The two problems of the PDE benchmark, and each contender's way of solving them.

    V_t = 0.01 V_xx + f(V, N),    N_t = N_xx − χ (N V_x)_x + g(V, N),    with reflecting ends

A contender prepares a problem for one setting of its accuracy, and returns the work to be timed.
What it compiles or sets up once is not timed. All start from the same cell means.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Run = Callable[[], Array]
EPSILON = 0.01


@dataclass(frozen=True)
class Problem:
    length: float
    cells: int
    duration: float
    taxis: float
    #: f and g, in the notation that Python and every contender share.
    reactions: tuple[str, str]
    prey: Callable[..., Any]
    predators: Callable[..., Any]

    def start(self) -> Array:
        x = (np.arange(16 * self.cells) + 0.5) * self.length / (16 * self.cells)
        return np.array([self.prey(x), self.predators(x)]).reshape(2, -1, 16).mean(axis=2)

    def react(self) -> Callable[[Any, Any], Any]:
        """(f, g) as a Python function, as a user would type it."""
        return eval(f"lambda V, N: ({self.reactions[0]}, {self.reactions[1]})")


PROBLEMS = {
    "pattern": Problem(  # `allee-patterns` with χ = 0.5
        length=20,
        cells=800,
        duration=20,
        taxis=0.5,
        reactions=("16 * V * (1 - V) * (V - 0.5) - N * V", "14 * N * (V - 0.6 - 0.1 * N)"),
        prey=lambda x: 0.695194 + 0.01 * np.cos(30 * np.pi * x / 20),
        predators=lambda x: 0.951941 + 0 * x,
    ),
    "front": Problem(  # Predators chase a spreading prey: the model of Lee 2006, figure 5.2
        length=30,
        cells=1200,
        duration=60,
        taxis=7,
        reactions=("V * (1 - V - N)", "N * (V - 0.75)"),
        prey=lambda x: 1.0 * (x < 10),
        predators=lambda x: 0.25 * (x < 5),
    ),
}


def preytaxis(problem: Problem, tolerance: float | None) -> Run:
    """The general solver, with its default tolerance unless one is given."""
    from preytaxis.biology import Habitat, Prey, Release
    from preytaxis.biology.system import Species, System
    from preytaxis.continuum.reaction_diffusion.general import General
    from preytaxis.continuum.reaction_diffusion.solver import TOLERANCE

    system = System(
        Species(diffusion=EPSILON, reaction=problem.reactions[0]),
        Species(diffusion=1, taxis=problem.taxis, reaction=problem.reactions[1]),
    )
    solver = General(
        system,
        Habitat(problem.length, prey=Prey(problem.prey)),
        Release(problem.predators),
        cells=problem.cells,
        tolerance=tolerance or TOLERANCE,
    )
    start = solver.save()

    def run() -> Array:
        solver.restore(start)
        solver.advance_to(problem.duration)
        frame = solver.observe()
        return np.array([frame["prey"], frame["density"]])

    return run


def lsoda(problem: Problem, tolerance: float) -> Run:
    """NumPy slices under `odeint`, which has less overhead than `solve_ivp`.

    The species are interleaved, so that the Jacobian has three bands below and two above.
    """
    from scipy.integrate import odeint

    react, start = problem.react(), problem.start().T.ravel()
    per_area = (problem.cells / problem.length) ** 2
    prey_flux, predator_flux = np.zeros((2, problem.cells + 1))

    def change(state: Array, _: float) -> Array:
        prey, predators = state[0::2].copy(), state[1::2].copy()
        rise = (prey[1:] - prey[:-1]) * per_area
        prey_flux[1:-1] = -EPSILON * rise
        predator_flux[1:-1] = (problem.taxis / 2) * (predators[1:] + predators[:-1]) * rise
        predator_flux[1:-1] -= (predators[1:] - predators[:-1]) * per_area
        f, g = react(prey, predators)
        out = np.empty_like(state)
        out[0::2] = f + prey_flux[:-1] - prey_flux[1:]
        out[1::2] = g + predator_flux[:-1] - predator_flux[1:]
        return out

    def run() -> Array:
        times, bounds = [0, problem.duration], {"rtol": tolerance, "atol": tolerance / 100}
        return odeint(change, start, times, ml=3, mu=2, mxstep=10**6, **bounds)[-1].reshape(-1, 2).T

    return run


def py_pde(problem: Problem, share: float) -> Run:
    """Its compiled explicit stepper, with a step that is this share of the longest stable one."""
    import pde

    grid = pde.CartesianGrid([(0, problem.length)], problem.cells)
    taxis = f"{problem.taxis} * (N * laplace(V) + dot(gradient(N), gradient(V)))"
    equations = pde.PDE(
        {
            "V": f"{EPSILON} * laplace(V) + {problem.reactions[0]}",
            "N": f"laplace(N) - {taxis} + {problem.reactions[1]}",
        },
        bc={"derivative": 0},
    )
    start = pde.FieldCollection([pde.ScalarField(grid, row) for row in problem.start()])
    steps = np.ceil(2 * problem.duration / (share * grid.discretization[0] ** 2))
    stepper = pde.EulerSolver(equations, adaptive=False).make_stepper(
        start, problem.duration / steps
    )
    stepper(start.copy(), 0, problem.duration / steps)

    def run() -> Array:
        state = start.copy()
        stepper(state, 0, problem.duration)
        return state.data

    return run


def fipy(problem: Problem, dt: float) -> Run:
    """Implicit Euler for diffusion and taxis, with explicit reactions."""
    import fipy as fp

    mesh = fp.Grid1D(nx=problem.cells, dx=problem.length / problem.cells)
    prey, predators = (fp.CellVariable(mesh=mesh, hasOld=True) for _ in range(2))
    f, g = problem.react()(prey, predators)
    taxis = fp.ExponentialConvectionTerm(problem.taxis * prey.faceGrad)
    equations = (
        (prey, fp.TransientTerm() == fp.DiffusionTerm(EPSILON) + f),
        (predators, fp.TransientTerm() + taxis == fp.DiffusionTerm(1.0) + g),
    )
    solver = fp.LinearLUSolver(tolerance=1e-12)

    def run() -> Array:
        prey.value, predators.value = problem.start()
        for _ in range(round(problem.duration / dt)):
            for density, equation in equations:
                density.updateOld()
                equation.solve(var=density, dt=dt, solver=solver)
        return np.array([prey.value, predators.value])

    return run
