import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from preytaxis.biology import Forager, Habitat, Prey, Release
from preytaxis.biology.system import Species, System
from preytaxis.continuum.reaction_diffusion.finite_volumes import FiniteVolumes
from preytaxis.continuum.reaction_diffusion.parabolic import Parabolic
from preytaxis.continuum.reaction_diffusion.terms import Terms

BOUNDARIES = ["reflecting", "periodic", "absorbing"]
CELLS = 7


def tangled(boundary, prey_diffusion=1.0, pull=1.0):
    """Every term depends on everything."""
    values = {"d": prey_diffusion, "c": pull}
    diffusion = "d * (1 + V * N + x)" if prey_diffusion else 0
    system = System(
        Species(
            diffusion=diffusion, taxis="-c * (3 - V) * N", reaction="V - V * N", parameters=values
        ),
        Species(
            diffusion="1 / (1 + V + N)", taxis="c * N / V", reaction="-N^2 * V", parameters=values
        ),
    )
    return FiniteVolumes(Terms(system.equations), Habitat(2, boundary).grid(CELLS))


def live(boundary):
    forager = Forager(
        1,
        "1 + 5 * S",
        satiation="(1 - S) * V - S",
        stopping="2 * S",
        starting=1,
        resting_birth="S",
        resting_death="0.5 * Q",
        moving_death=0.1,
        consumption="(1 - S) * V",
    )
    habitat = Habitat(2, boundary, Prey(2, growth="1 - V / 9", diffusion=0.1))
    return Parabolic(forager, habitat, Release(), cells=CELLS)._volumes


def dense(volumes):
    matrix = np.zeros((2, CELLS, 2, CELLS))
    for side in range(3):
        for cell in range(CELLS):
            if volumes.ring or 0 <= cell + side - 1 < CELLS:
                matrix[:, cell, :, (cell + side - 1) % CELLS] += volumes.jacobian[side, ..., cell]
    return matrix.reshape(2 * CELLS, -1)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(
    "make",
    [
        tangled,
        lambda b: tangled(b, pull=1e-5),
        lambda b: tangled(b, 0.01, 30),
        lambda b: tangled(b, 0),
        live,
    ],
    ids=["even", "weak taxis", "strong taxis", "no diffusion", "live prey"],
)
def test_the_jacobian_is_exact_and_its_systems_are_solved(boundary, make):
    volumes, rng = make(boundary), np.random.default_rng(1)
    state = rng.uniform(0.5, 2, (2, CELLS))
    nudges = 1e-6 * np.eye(2 * CELLS).reshape(-1, 2, CELLS)
    columns = [(volumes.change(state + n) - volumes.change(state - n)).ravel() for n in nudges]
    volumes.linearise(state)
    matrix = dense(volumes)
    assert matrix == pytest.approx(np.transpose(columns) / 2e-6, abs=1e-8 * np.abs(matrix).max())

    exact = np.linalg.solve(50 * np.eye(2 * CELLS) - matrix, state.ravel())
    volumes.solver.factorise(volumes.jacobian, 50.0)
    volumes.solver.solve(state)
    assert state.ravel() == pytest.approx(exact, rel=1e-9)


@settings(max_examples=40)
@given(
    state=st.lists(st.sampled_from([0, 1e-200, 1e-9, 0.3, 2]), min_size=14, max_size=14),
    dt=st.floats(1e-6, 1e3),
    boundary=st.sampled_from(BOUNDARIES[:2]),
)
def test_the_fallback_step_is_positive_and_conservative_for_any_dt(state, dt, boundary):
    system = System(Species(taxis=-3), Species(diffusion=0.01, taxis="2 / V"))
    state = np.reshape(state, (2, CELLS)).astype(float)
    new = FiniteVolumes(Terms(system.equations), Habitat(2, boundary).grid(CELLS)).positive_step(
        state, dt
    )
    assert new.min() >= 0
    assert new.sum(axis=1) == pytest.approx(state.sum(axis=1), rel=1e-10)
