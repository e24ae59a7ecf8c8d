import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from preytaxis.agents import CompiledModel, MesaModel
from preytaxis.biology import Forager, Habitat, NumericalError, Prey, Release, record

GRAZER = Forager(1, 1, satiation="V * (1 - S) - S", consumption="2 * V * (1 - S) / (1 + V)")
MEADOW = Habitat(1, "periodic", Prey(0.9, growth="1 - V"))


def well_mixed(breeding, times):
    def change(_, state):
        prey, satiation, predators, _ = state
        eating = predators * 2 * prey * (1 - satiation) / (1 + prey)
        growth = breeding * (2 * prey - 0.5) * predators
        return prey * (1 - prey) - eating, prey * (1 - satiation) - satiation, growth, eating

    return solve_ivp(
        change, (0, times[-1]), [0.9, 0.1, 1, 0], t_eval=times, rtol=1e-10, atol=1e-12
    ).y


def test_prey_and_satiation_follow_the_ode_to_second_order(engine):
    times, errors = [0.51, 1.09, 2.0], []
    prey, satiation, _, eaten = well_mixed(0, times)
    for dt in (0.1, 0.05, 0.025):
        forager = GRAZER.replace(turning=0)
        model = engine(forager, MEADOW, Release(satiation=0.1), scale=2, cells=1, dt=dt, rng=1)
        fields = record(model, times)
        assert fields["prey"].values[:, 0] == pytest.approx(prey, abs=dt**2)
        assert fields["satiation"].values[:, 0] == pytest.approx(satiation, abs=dt**2)
        errors.append(abs(model.eaten - eaten[-1]))
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(2, abs=0.2)


def test_a_well_mixed_population_follows_the_ode(engine, many):
    forager, count = GRAZER.replace(moving_birth="2 * V", moving_death=0.5), many(300, 20_000)
    model = engine(forager, MEADOW, Release(satiation=0.1), scale=count, cells=1, dt=0.02, rng=1)
    fields, (prey, _, predators, _) = record(model, [1, 2]), well_mixed(1, [1, 2])
    # Over this time each founder meets about three births and deaths.
    noise = 4 * np.sqrt(3 / count) + 0.002
    assert fields["density"].values[:, 0] == pytest.approx(predators, rel=noise)
    assert np.log(fields["prey"].values[:, 0]) == pytest.approx(np.log(prey), abs=2 * noise)


@settings(max_examples=15)
@given(
    appetite=st.floats(0, 100),
    law=st.sampled_from(["a", "a * V", "a * V / (0.01 + V)"]),
    diffusion=st.floats(0, 0.1),
    boundary=st.sampled_from(["reflecting", "periodic"]),
)
def test_what_is_eaten_balances_and_prey_stay_positive(appetite, law, diffusion, boundary):
    forager = Forager(1, 1, consumption=law, parameters={"a": appetite})
    habitat = Habitat(2, boundary, Prey("step(1 - x)", growth=0, diffusion=diffusion))
    model = CompiledModel(forager, habitat, Release(), scale=5, cells=20, dt=0.1, rng=1)
    for time in (0.03, 0.58, 1):
        model.advance_to(time)
        prey = model.observe()["prey"]
        assert prey.min() >= 0
        assert prey.sum() * 0.1 + model.eaten == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("boundary", "mode", "floor"),
    [("reflecting", "cos(x)", 1), ("periodic", "sin(2 * x)", 1), ("absorbing", "sin(x)", 0)],
)
def test_prey_diffuse_and_meet_their_ends(boundary, mode, floor):
    habitat = Habitat(np.pi, boundary, Prey(f"{floor} + {mode}", diffusion=0.2))
    model = CompiledModel(Forager(1, 1), habitat, Release(), scale=1, cells=80, rng=1)
    before, after = record(model, [0, 1])["prey"].values - floor
    assert after == pytest.approx(before * np.exp(-0.8 if "2" in mode else -0.2), abs=3e-4)


def test_both_engines_sense_the_same_live_prey():
    habitat = Habitat(3, prey=Prey("x", growth="1 - V / 3", diffusion=0.05))
    plain, compiled = (
        record(
            engine(GRAZER.replace(turning="5 * S"), habitat, Release(), scale=20, cells=15, rng=1),
            [1],
        )
        for engine in (MesaModel, CompiledModel)
    )
    for name in ("prey", "density", "satiation"):
        np.testing.assert_allclose(plain[name], compiled[name], atol=1e-9)


def test_prey_that_blow_up_are_reported():
    habitat = Habitat(1, prey=Prey(1, growth="V"))
    with pytest.raises(NumericalError, match=r"near time 1.*stopped being finite at x"):
        CompiledModel(Forager(1, 1), habitat, Release(), scale=1).advance_to(2)


def test_grazing_that_is_too_quick_for_the_step_is_noted():
    model = CompiledModel(GRAZER, MEADOW, Release(), scale=2, cells=200, rng=1)
    assert "grazing is inaccurate" in model.notes[0]
