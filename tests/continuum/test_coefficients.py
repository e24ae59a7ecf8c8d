import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import simpson

from preytaxis.biology import Forager, Habitat, InputError, Prey, Release, TurnAngle, Types
from preytaxis.continuum import Parabolic, coefficients
from preytaxis.continuum.coefficients import potential, potential_rise

FEEDING = "V * (1 - S) - S"


def test_ladybird_table(ladybird):
    found = coefficients(ladybird, [0, 10, 50, 200, 1000])
    assert found.satiation == pytest.approx([0, 0.072850, 0.271256, 0.554326, 0.768065], abs=5e-7)
    assert found.turning == pytest.approx([1.7115, 4.161659, 6.193648, 17.964223, 53.916792])
    assert found.diffusion == pytest.approx(
        [10.066287, 4.139804, 2.781632, 0.959042, 0.319538], abs=5e-7
    )
    assert found.taxis == pytest.approx([1.261549, 0.1190113, 0.01030931, 4.366054e-3, 1.009889e-4])
    assert list(found.table().columns)[:2] == ["prey", "satiation"]
    assert len(found.table()) == 5


@pytest.mark.parametrize("psi", [-0.4, 0, 0.7])
def test_the_plane_is_a_line_with_the_same_persistence_and_mean_square_velocity(psi):
    rates = {"satiation": FEEDING, "stopping": "S + V", "starting": "2 - S"}
    planar = Forager(2, "1 + S^2", **rates, turn_angle=TurnAngle("wrapped-cauchy", psi))
    line = Forager(2**0.5, f"(1 + S^2) * {(1 - psi) / 2}", **rates)
    found, expected = (coefficients(forager, [0, 0.5, 3]) for forager in (planar, line))
    for name in ("diffusion", "taxis", "relaxation", "memory_length"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name))


def test_memoryless_taxis_is_the_slope_of_the_moving_share():
    forager = Forager(
        2, "1 + S * V", satiation="V * (1 - S)^2 - S", stopping="S + V^2", starting="2 - S + V"
    )
    below, here, above = (coefficients(forager, 0.7 + d, memory=False) for d in (-1e-5, 0, 1e-5))
    slope = (above.moving_share - below.moving_share) / 2e-5
    assert here.taxis == pytest.approx(-4 / here.relaxation * slope)


def test_turning_that_follows_the_prey_without_memory_gives_no_taxis():
    found = coefficients(Forager(2, "1 + V"), [0, 3])
    assert found.diffusion == pytest.approx([2, 0.5])
    assert (found.taxis == 0).all()
    assert (found.memory_length == 0).all()


def test_growth_weighs_the_two_states():
    forager = Forager(
        0.7, 0.45, stopping=0.5, starting=1.5, resting_birth=0.6, moving_death="0.1 + N"
    )
    assert coefficients(forager, 0).growth == pytest.approx(0.25 * 0.6 - 0.75 * 0.1)
    assert np.isnan(coefficients(forager.replace(resting_birth="step(x)"), 0).growth)


def test_plain_functions_give_the_same_coefficients():
    written = coefficients(Forager(1, "1 + S^2", satiation=FEEDING), [0.5, 2])
    coded = Forager(1, lambda S: 1 + S**2, satiation=lambda S, V: V * (1 - S) - S)
    assert coefficients(coded, [0.5, 2]).taxis == pytest.approx(written.taxis)


@given(st.floats(1e-3, 1), st.floats(0, 50))
def test_the_parabolic_scaling_changes_neither_coefficient(epsilon, prey):
    def scaled(e):
        rates = {"satiation": f"({FEEDING}) / e^2", "stopping": "S / e^2", "starting": "1 / e^2"}
        return coefficients(Forager(1 / e, "(1 + S) / e^2", **rates, parameters={"e": e}), prey)

    assert scaled(epsilon).diffusion == pytest.approx(scaled(1).diffusion)
    assert scaled(epsilon).taxis == pytest.approx(scaled(1).taxis)


@pytest.mark.parametrize(
    ("rates", "prey", "message"),
    [
        ({"turning": "-log(1 - S)"}, [1, 0], "zero at V = 0 .* D is infinite"),
        ({"turning": "0.2 - S"}, 1, "negative"),
        ({"turning": "1 + step(S - 0.5)"}, 1, "jumps as S"),
        ({"turning": 1, "stopping": "step(V - 1)", "starting": 1}, 2, "jumps as V"),
        ({"turning": "1 + sqrt(S)"}, 0, "χ is not finite at V = 0"),
        ({"turning": 1, "moving_birth": "S - 1"}, 1, "moving_birth .* negative"),
        ({"turning": 1}, -1, "zero or more"),
        ({"turning": 1}, "many", "must be numbers"),
    ],
)
def test_refusals(rates, prey, message):
    with pytest.raises(InputError, match=message):
        coefficients(Forager(1, satiation=FEEDING, **rates), prey)


@pytest.mark.parametrize("memory", [True, False])
def test_the_potential_is_the_integral_of_taxis_over_diffusion(memory):
    rates = {"satiation": "V * (1 - S)^2 - S", "stopping": "S + V^2", "starting": "2 - S + V"}
    forager, prey = Forager(2, "1 + S * V", **rates), np.linspace(0, 3, 2001)
    found = coefficients(forager, prey, memory=memory)
    expected = simpson(found.taxis / found.diffusion, x=prey)
    assert potential(forager, prey[[0, -1]], memory=memory) == pytest.approx([0, expected], 1e-8)


def test_a_cusp_in_the_turning_rate_counts_in_full():
    """With k = 1 everywhere, foragers settle in proportion to η + k, though χ is not bounded."""
    forager = Forager(1, "1 + 3 * max(S - 0.345, 0)^0.384", satiation="V - S")
    prey = np.linspace(0, 0.9, 7)
    settled = 2 * forager.turning(S=prey) + 1
    assert np.exp(potential(forager, prey)) == pytest.approx(settled / settled[0])
    run = Parabolic(forager, Habitat(0.9, prey=Prey("x")), Release(1), cells=9)
    run.advance_to(100)
    x = np.linspace(0, 0.9, 9001)[1:] - 5e-5
    means = (2 * forager.turning(S=x) + 1).reshape(9, -1).mean(axis=1)
    assert run.observe()["density"] == pytest.approx(means / means.mean(), rel=1e-3)


def test_a_searcher_s_coefficients_and_their_potential(searcher):
    searcher = searcher()
    found = coefficients(searcher, [0.2, 1, 3])
    assert found.diffusion == pytest.approx([1.609535, 0.602662, 0.384350], abs=1e-6)
    assert found.taxis == pytest.approx([4.094982, 0.292988, 0.033057], abs=1e-6)
    prey = np.linspace(0.2, 3, 4001)
    found = coefficients(searcher, prey)
    expected = simpson(found.taxis / found.diffusion, x=prey)
    assert potential(searcher, prey[[0, -1]]) == pytest.approx([0, expected], 1e-8)


def test_each_type_has_its_own_row():
    found = coefficients(Forager(2, "1 + V", types=Types([1, 3], [0.5, 0.5])), [0, 1])
    assert found.diffusion == pytest.approx(np.array([[2, 1], [18, 9]]))
    assert found.of(found.compartments[1]).decorrelation_rate == pytest.approx([2, 4])
    assert found.table()["diffusion"].tolist() == pytest.approx([2, 1, 18, 9])


def test_animals_gather_where_they_are_slow_and_not_where_they_turn():
    forager = Forager("1 + 3 * step(x - 0.3)", "1 + 5 * x")
    rise = potential_rise(forager, {"V": 0, "x": [0, 0.5]}, {"V": 0, "x": 1})
    assert rise == pytest.approx(np.array([[-np.log(4), 0]]))
    with pytest.raises(InputError, match="depends on x"):
        coefficients(forager, 1)
    assert coefficients(forager, 1, x=1).diffusion == pytest.approx(16 / 12)
