import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from preytaxis.biology import Forager, Habitat, InputError, Landscape, Prey, Release
from preytaxis.core.formula import Formula, as_rate
from preytaxis.core.formula_composition import substitute
from preytaxis.space.features import find_features
from preytaxis.space.quadrature import cell_averaged


def integral(rate, length):
    rule = find_features([rate], 0, length).quadrature(7)
    return rule.means(rate(x=rule.points)).mean() * length


@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("step(w - abs(x - c))", 2),
        ("step(x - c) * step(c + w - x)", 1),
        ("step(w^2 - (x - c)^2)", 2),
        ("max(0, 1 - abs(x - c) / w)", 1),
        ("1 - min(1, abs(x - c) / w)", 1),
        ("exp(-((x - c) / w)^2)", math.pi**0.5),
        ("exp(-abs(x - c) / w)", 2),
        ("1 / (1 + ((x - c) / w)^2)^2", math.pi / 2),
        ("tanh((x - c) / w) - tanh((x - c - w) / w)", 2),
        ("1 / cosh((x - c) / w)^2", 2),
        ("step(w - mod(x + c, 10))", 100),
        ("step(w - abs(mod(mod(x, 100), 30) - 5))", 80),
        ("exp(-(sin(pi * (x - c) / 100) * 100 / pi / w)^2)", 10 * math.pi**0.5),
    ],
)
@settings(max_examples=4)
@given(centre=st.floats(101, 109), power=st.floats(-4, -1))
@example(centre=101.0, power=-2.0)
def test_a_narrow_feature_has_its_exact_area(text, area, centre, power):
    rate = Formula(text, {"c": centre, "w": 10**power})
    assert integral(rate, 1000) == pytest.approx(area * 10**power, rel=2e-5)


def test_jumps_and_corners_are_told_apart():
    found = find_features([Formula("abs(mod(x, 2) - 1) + step(x - 2.5) * N")], 0, 4)
    assert found.jumps == pytest.approx([2.5])
    assert found.corners == pytest.approx([1, 2, 3])


def test_a_switch_is_followed_through_the_prey_and_satiation():
    forager = Forager(
        1, "1 + step(V - 3)", satiation="V * (1 - S) - S", moving_birth="step(S - 0.5)"
    )
    assert Habitat(4, prey=Prey("x^2")).features(forager).jumps == pytest.approx([1, 3**0.5])


def test_a_table_is_followed_round_its_period_and_through_a_mirror():
    table = Landscape([0, 1, 1.001, 1.002], [0, 0, 5, 0], period=10)
    assert integral(table, 1000) == pytest.approx(0.5)
    assert integral(substitute(table, x=Formula("abs(x - 25)")), 50) == pytest.approx(0.03)


def test_a_plain_function_is_searched():
    road = as_rate(lambda x: 1.0 * (x % 1 < 0.006), "x")
    found = find_features([road], 0, 50)
    assert (found.jumps.size, found.narrowest) == (99, pytest.approx(0.006))
    bump = as_rate(lambda x: np.exp(-(((x - 3.3) / 1e-4) ** 2)), "x")
    assert integral(bump, 10) == pytest.approx(1e-4 * math.pi**0.5, rel=1e-5)


def test_a_habitat_and_a_release_hold_their_narrow_features():
    spike = "1000 * step(0.0005 - abs(x - 33.3))"
    habitat = Habitat(100, prey=Prey(spike))
    assert habitat.prey_values().max() == 1000
    assert habitat.prey_means(4) == pytest.approx([0, 0.04, 0, 0])
    assert Release(spike).cell_means(habitat, 4) == pytest.approx([0, 0.04, 0, 0])


@pytest.mark.parametrize(
    ("text", "compiled"),
    [("N * (1 + step(0.1 - x)) * (V - x * N)^2", True), ("V / (N + step(0.1 - x))", False)],
)
def test_a_rate_averaged_over_cells(text, compiled):
    rate = Formula(text)
    rule = find_features([rate], 0, 2).quadrature(2)
    averaged, columns = cell_averaged(rate, rule, "a")
    assert isinstance(averaged, Formula) is compiled
    x = (np.arange(2000) + 0.5) / 1000
    for new, old in [(averaged, rate), (averaged.derivative("N"), rate.derivative("N"))]:
        expected = old(x=x, N=2, V=3).reshape(2, -1).mean(axis=1)
        assert new(x=[0.5, 1.5], N=2, V=3, **columns) == pytest.approx(expected, rel=1e-4)


def test_a_pattern_too_fine_to_follow_is_refused():
    with pytest.raises(InputError, match="too often"):
        find_features([Formula("mod(x, 1e-9)")], 0, 1)


def test_features_repeat_with_the_prey_and_a_lone_one_is_kept():
    forager = Forager(1, "1 + V", moving_death="step(0.01 - abs(x - 50.5))")
    found = Habitat(100, prey=Prey("step(0.3 - mod(x, 1))", period=1)).features(forager)
    expected = np.sort([*np.arange(1, 100), *np.arange(100) + 0.3, 50.49, 50.51])
    assert found.jumps == pytest.approx(expected)
