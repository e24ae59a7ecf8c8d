import math

import numpy as np
import pytest

from preytaxis.biology import Forager, Habitat, InputError, Prey, PreyMap, Release, TurnAngle
from preytaxis.biology.rotation import turned

WALKER = Forager(1, 1, turn_angle=TurnAngle())
EGGBOX = "20 + 95 * (1 - cos(2 * pi * x / 5)) * (1 - cos(2 * pi * y / 5))"


@pytest.mark.parametrize("law", ["von-mises", "wrapped-cauchy"])
@pytest.mark.parametrize("psi", [-0.7, 0, 0.3, 0.95])
def test_moments_are_those_of_the_density(law, psi):
    angle, theta = TurnAngle(law, psi), np.linspace(0, math.tau, 2000, endpoint=False)
    integrals = [math.tau * np.mean(np.cos(j * theta) * angle.density(theta)) for j in range(4)]
    assert integrals[:2] == pytest.approx([1, psi], abs=1e-10)
    assert angle.moments(range(4)) == pytest.approx(integrals, abs=1e-10)


def test_y_is_a_parameter_where_it_has_a_value():
    assert Prey("y * x", parameters={"y": 3}).at(2, 100) == 6
    assert Prey(lambda x, y=3: y * x).at(2, 100) == 6
    with pytest.raises(InputError, match="uses y"):
        Forager(1, 1, moving_death="y")
    with pytest.raises(InputError, match="uses y"):
        Habitat(1, prey=Prey("y")).prey_means(4)
    with pytest.raises(InputError, match="turn_angle"):
        Habitat(1).require_fit(WALKER)


@pytest.mark.parametrize(
    ("density", "mass"),
    [
        ("step(1e-6 - (x - 3.21)^2 - (y - 1.77)^2)", math.pi * 1e-6),
        ("exp(-((x - 3.21)^2 + (y - 1.77)^2) / 1e-5)", math.pi * 1e-5),
        ("step(0.003 - abs(y - 1.234))", 0.06),
        ("step(x - 2 * y - 0.3)", 9.7**2 / 4),
        ("step(0.01 - abs(x - 2)) * step(0.02 - abs(y - 3.3))", 8e-4),
        (EGGBOX, 115 * 50),
    ],
)
def test_cell_means_keep_the_mass_of_small_patches(density, mass):
    means = Release(density).cell_means(Habitat(10, width=5), 14)
    assert means.shape == (7, 14)
    assert means.mean() * 50 == pytest.approx(mass, rel=1e-3)


def test_periods_are_checked_along_both_axes():
    with pytest.raises(InputError, match="along y"):
        Prey(EGGBOX, period=(5, 4))
    prey = Prey(EGGBOX, period=5)
    assert prey.values(100)[[0, -1]] == pytest.approx([20, 400])
    assert prey.features(5, WALKER, "y").narrowest == pytest.approx(5 / math.pi, rel=0.01)
    assert prey.repeats_for(WALKER.replace(moving_death="step(1 - mod(y, 5)) * mod(x, 5)"))
    assert not prey.repeats_for(WALKER.replace(moving_death="step(y - 300)"))
    assert Prey("step(1 - mod(y, 4))").features(6, axis="y").jumps == pytest.approx([1, 4, 5])


def test_turned_prey_are_the_same_ground():
    rows = Prey("2 + sin(2 * pi * x / 5)", period=5)
    _, seen = turned(WALKER, rows, 30)
    assert seen.periods == pytest.approx((10 / 3**0.5, 10))
    assert seen.at(1.3, 0.4) == pytest.approx(rows.at(1.3 * 3**0.5 / 2 - 0.2))
    assert turned(WALKER, Prey(EGGBOX, period=5), 45)[1].periods == pytest.approx([50**0.5] * 2)
    assert turned(WALKER, Prey(EGGBOX, period=5), 30)[1].periods == (None, None)


def test_cells_without_data_are_walls():
    field = Habitat(20, prey=Prey(PreyMap([[1, np.nan], [3, 4]], (10, 20))), width=40)
    assert field.shape(2) == (4, 2)
    assert Release().cell_means(field, (2, 2)).round(9).tolist() == [[1, 0], [1, 1]]
    assert field.prey_means((4, 2))[1].tolist() == [3, 3, 4, 4]
    assert field.features(WALKER, "y").jumps.tolist() == [20]
    part = field.cropped((12, 99), (-5, 25))
    assert (part.origin, part.length, part.mask.tolist()) == ((10, 0), 10, [[False], [True]])
    with pytest.raises(InputError, match="whole multiples"):
        field.inside(3)


def test_slanted_rows_keep_their_period_when_turned_square_to_the_axes():
    rows = Prey("1 + 59 * step(0.133 - mod(x / 20 - y / 20 - 0.118, 1))", period=20)
    _, square = turned(Forager(1, 1, turn_angle=TurnAngle()), rows, -45)
    assert square.periods == pytest.approx((20 * 2**0.5,) * 2)
