import numpy as np
import pytest
from scipy.integrate import solve_ivp

from preytaxis.biology import Forager, Habitat, InputError, NumericalError, Prey, Release, record
from preytaxis.continuum import Kinetic, TwoStream

LEVELS = pytest.mark.parametrize("level", [TwoStream, Kinetic])
HUNTER = Forager(
    1,
    "1 + S",
    satiation="2 * V * (1 - S) - S",
    moving_birth="S",
    moving_death=0.4,
    consumption="2 * V * (1 - S)",
)


def well_mixed_error(level, **grid):
    def change(_, state):
        prey, predators, satiation, _ = state
        intake = 2 * prey * (1 - satiation)
        eaten = predators * intake
        return prey * (1 - prey) - eaten, predators * (satiation - 0.4), intake - satiation, eaten

    times = np.linspace(0, 15, 8)
    exact = solve_ivp(change, (0, 15), [0.5, 0.3, 0.1, 0], t_eval=times, rtol=1e-10, atol=1e-12).y
    habitat = Habitat(1, "periodic", Prey(0.5, growth="1 - V"))
    fields = record(level(HUNTER, habitat, Release(0.3, satiation=0.1), **grid), times).isel(x=0)
    found = [fields[name] for name in ("prey", "density", "satiation", "eaten")]
    return np.abs(found - exact).max()


@LEVELS
def test_a_well_mixed_run_follows_the_ode(level):
    assert well_mixed_error(level, cells=20) < 2e-4


def test_second_order_in_time():
    coarse, fine = (well_mixed_error(TwoStream, cells=cells) for cells in (20, 80))
    assert np.log2(coarse / fine) / 2 == pytest.approx(2, abs=0.2)


@LEVELS
@pytest.mark.parametrize("consumption", ["2 * V * (1 - S)", "5"])
def test_what_is_eaten_balances_and_prey_stay_positive(level, consumption):
    habitat = Habitat(6, prey=Prey("step(x - 2)", diffusion=0.3))
    run = level(
        HUNTER.replace(consumption=consumption), habitat, Release("50 * step(3 - x)"), cells=60
    )
    fields = record(run, np.linspace(0, 5, 14))
    assert (fields.prey >= 0).all()
    assert fields.eaten[-1].sum() > 20
    assert (fields.prey + fields.eaten).sum("x").values == pytest.approx(40, rel=1e-12)
    assert "prey change by more than a tenth" in run.notes[-1]


@pytest.mark.parametrize(
    ("boundary", "start", "steady"),
    [
        ("reflecting", "1 + cos(x)", 1),
        ("periodic", "1 + sin(x)", 1),
        ("absorbing", "sin(x / 2)", 0),
    ],
)
def test_prey_diffuse_and_grow_at_every_kind_of_end(boundary, start, steady):
    habitat = Habitat(2 * np.pi, boundary, Prey(start, growth=0.2, diffusion=0.5))
    prey = record(TwoStream(Forager(1, 1), habitat, Release(0)), [0, 1.5]).prey.values
    decay = np.exp(-0.5 * 1.5 * (1 if steady else 0.25))
    assert prey[1] == pytest.approx(np.exp(0.3) * (steady + (prey[0] - steady) * decay), abs=2e-4)


def test_rates_need_not_hold_beyond_the_preys_capacity():
    habitat = Habitat(1, prey=Prey(1, growth="1 - V / 7"))
    fields = record(TwoStream(Forager(1, "7.001 - V"), habitat, Release(), cells=10), 30)
    assert fields.prey.values == pytest.approx(7)


@pytest.mark.parametrize(
    ("growth", "consumption", "error", "message"),
    [
        (5, 0, NumericalError, "prey grew without bound at t = "),
        ("log(V - 0.5)", 0, InputError, "at t = .*growth .* is not finite at V = "),
        (0, "V - 0.5", InputError, "consumption .* negative"),
    ],
)
def test_failures(growth, consumption, error, message):
    forager, habitat = (
        Forager(1, 1, consumption=consumption),
        Habitat(1, prey=Prey(1, growth=growth)),
    )
    with pytest.raises(error, match=message):
        TwoStream(forager, habitat, Release(), cells=10).advance_to(1e3)
