import numpy as np
import pytest
from scipy.integrate import solve_ivp

from preytaxis.agents import CompiledModel
from preytaxis.biology import Forager, Habitat, Prey, Release, record
from preytaxis.bridge import Settings, Spread
from preytaxis.continuum import Kinetic, Parabolic, TwoStream

HUNTER = Forager(
    1,
    "1 + 4 * S",
    satiation="4 * (1 - S) * V / (1 + V) - 2 * S",
    consumption="0.8 * V / (1 + V)",
    moving_birth="S",
    moving_death="0.1 + 0.4 * N",
)


@pytest.mark.slow
def test_agents_converge_to_the_kinetic_level_as_their_number_grows():
    habitat = Habitat(
        6, "periodic", Prey("1 + 0.8 * cos(pi * x / 3)", growth="1 - V", diffusion=0.01)
    )
    release = Release("0.5 + 0.4 * sin(pi * x / 3)")
    exact = record(Kinetic(HUNTER, habitat, release, cells=240), [3]).coarsen(x=8).mean()
    scales, errors = np.array([300, 3000, 30_000]), []
    for scale in scales:
        runs = [
            record(CompiledModel(HUNTER, habitat, release, scale=scale, cells=120, rng=seed), [3])
            for seed in range(3)
        ]
        gaps = [run["density"].coarsen(x=4).mean().values - exact["density"].values for run in runs]
        errors.append(np.sqrt(np.mean(np.square(gaps))))
    # 90 nearly independent bins give each error to 8%, and the order to about 0.03.
    assert np.polyfit(np.log(scales), np.log(errors), 1)[0] == pytest.approx(-0.5, abs=0.12)


@pytest.mark.parametrize("level", [Kinetic, TwoStream, Parabolic])
def test_a_well_mixed_run_matches_the_ode(level):
    def change(_, state):
        prey, predators, fed = state
        response = prey / (1 + prey)
        felt = 4 * response / (4 * response + 2) if level is Parabolic else fed
        return [
            prey * (1 - prey) - 0.8 * response * predators,
            predators * (felt - 0.1 - 0.4 * predators),
            4 * (1 - fed) * response - 2 * fed,
        ]

    times = [2, 6]
    exact = solve_ivp(change, (0, 6), [1, 0.3, 0.5], t_eval=times, rtol=1e-9).y
    habitat = Habitat(1, "periodic", Prey(1, growth="1 - V"))
    run = record(level(HUNTER, habitat, Release(0.3), cells=50), times).mean("x")
    assert np.array([run["prey"], run["density"]]) == pytest.approx(exact[:2], rel=1e-3)


def test_many_steps_among_live_prey_are_announced_however_few_the_agents(caplog):
    prey = Prey(1, growth="1 - V", diffusion=0.05)
    spread = Spread(HUNTER, prey, duration=100, settings=Settings(scale=1, dt=1e-4))
    spread.announce(["agents"], once=True)
    assert "mostly for the agents level" in caplog.text
    assert "agents.dt" in caplog.text
