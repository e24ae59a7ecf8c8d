import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from preytaxis.biology import Forager, Habitat, Release, Species, System, TurnAngle
from preytaxis.continuum import General, Parabolic
from preytaxis.continuum.cells.conductance import face_conductivities
from preytaxis.continuum.cells.means import CellRule
from preytaxis.core.formula import Formula
from preytaxis.space.grid import Axis, Grid
from preytaxis.space.plane import features_along


def effective(rate, cells, direction):
    """The conductivity of the periodic unit square along a direction, from its cell problem."""
    grid = Grid((Axis(cells, 1.0, "periodic"),) * 2)
    faces, centres = grid.x.faces, grid.x.centres
    features = [features_along([rate], axis, 1, 1) for axis in "xy"]
    layered = []
    for axis in "xy":
        cuts = [np.concatenate([[0], centres, [1]]) if a == axis else faces for a in "xy"]
        rule = CellRule.over(features, cuts, [rate])
        resistance = rule.conducting(axis, 1 / rate(**rule.at)).means(1 / rate(**rule.at))
        ends = resistance.T if axis == "x" else resistance
        ends[[0, -1]] = ends[[0, -1]].mean(axis=0)
        layered.append(1 / resistance)
    along_x, along_y = face_conductivities(
        [faces] * 2, [True] * 2, layered, lambda x, y: rate(x=x, y=y), [rate]
    )
    conductance = np.concatenate([along_x[:, 1:].T.ravel(), along_y[1:].ravel()])
    before, after = np.hstack([grid.neighbours(0), grid.neighbours(1)])
    unit = sparse.eye_array(grid.count, format="csr")
    rise, push = unit[after] - unit[before], np.repeat(direction, grid.count)
    matrix = rise.T @ sparse.diags_array(conductance) @ rise + 1e-12 * unit
    gradient = push + rise @ spsolve(matrix.tocsc(), -rise.T @ (conductance * push))
    return conductance @ gradient**2 / grid.count / np.dot(direction, direction)


@pytest.mark.parametrize("normal", [(1, -1), (1, 2), (3, 1)])
@pytest.mark.parametrize("width", [0.001, 0.06])
def test_a_fence_keeps_its_resistance_and_a_road_its_conductance_at_any_slant(normal, width):
    a, b = normal
    strip = f"step({width} - mod({a} * x + {b} * y - 0.317, 1))"
    values = {"high": 30 / width}
    fence, road = (Formula(f"(1 + high * {strip})^{power}", values) for power in (-1, 1))
    assert effective(fence, 24, (a, b)) == pytest.approx(1 / 31, rel=0.02)
    assert effective(road, 24, (b, -a)) == pytest.approx(31, rel=0.02)


@pytest.mark.parametrize("power", [-1, 1])
def test_a_feature_three_cells_wide_is_still_a_feature(power):
    strip = Formula(f"(1 + 200 * step(0.15 - mod(x + 2 * y - 0.317, 1)))^{power}")
    direction = (2, -1) if power == 1 else (1, 2)
    assert effective(strip, 44, direction) == pytest.approx(31**power, rel=0.01)


@pytest.mark.parametrize("contrast", [4, 100, 1e4])
def test_a_checkerboard_conducts_as_the_geometric_mean(contrast):
    board = Formula(f"1 + {contrast - 1} * step(sin(2 * pi * x) * sin(2 * pi * y))")
    for cells in (2, 8, 32):
        assert effective(board, cells, (1, 0)) == pytest.approx(contrast**0.5, rel=0.05)


def test_a_slanted_strip_far_thinner_than_the_points_keeps_its_area():
    strip, faces = Formula("step(0.0005 - mod(x - y - 0.3, 1))"), [np.linspace(0, 1, 17)] * 2
    rule = CellRule.over([features_along([strip], axis, 1, 1) for axis in "xy"], faces, [strip])
    assert rule.means(strip(**rule.at)).mean() == pytest.approx(0.0005, rel=0.05)


@pytest.mark.parametrize("level", ["parabolic", "continuum"])
def test_a_round_fence_leaks_at_its_true_rate(level):
    """Inside and outside are well mixed, and the fence lets through D/w times their difference."""
    slow = "(1 + 1e7 * step(0.001 - abs(sqrt(x^2 + y^2) - 0.6)))"
    habitat, release = Habitat(1, width=1), Release("step(0.25 - x^2 - y^2)")
    if level == "parabolic":
        forager = Forager(100, f"5 * {slow}", turn_angle=TurnAngle())
        run = Parabolic(forager, habitat, release, cells=32)
    else:
        run = General(
            System(Species(), Species(diffusion=f"1e3 / {slow}")), habitat, release, cells=32
        )
    gaps = []
    for time in (1, 4):
        run.advance_to(time)
        gaps.append(run.observe()["density"][0, 0] - run.observe()["density"][-1, -1])
    inner = np.pi * 0.36 / 4
    exact = 0.05 * np.pi * 0.3 * (1 / inner + 1 / (1 - inner))
    assert np.log(gaps[0] / gaps[1]) / 3 == pytest.approx(exact, rel=0.02)
