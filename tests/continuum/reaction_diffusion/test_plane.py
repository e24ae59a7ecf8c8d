import pickle

import numpy as np
import pytest
from scipy.special import erf

from preytaxis.biology import (
    Forager,
    Habitat,
    InputError,
    NumericalError,
    Prey,
    PreyMap,
    Release,
    Species,
    System,
    TurnAngle,
)
from preytaxis.continuum import General, Parabolic, coefficients
from preytaxis.continuum.coefficients import potential
from preytaxis.continuum.reaction_diffusion import plane
from preytaxis.continuum.reaction_diffusion.schemes.ros34pw2 import Ros34pw2

CHASE = System(
    Species(diffusion=0.05, taxis=-0.1, reaction="V * (1 - V - N)"),
    Species(diffusion="0.2 + 0.1 * V", taxis=0.6, reaction="N * (V - 0.4)"),
)
FED = {"satiation": "V * (1 - S) - S", "turning": "1 + 6 * S"}
WALKER = Forager(1, **FED, turn_angle=TurnAngle())


def fields(solver, time):
    solver.advance_to(time)
    frame = solver.observe()
    return np.array([frame["prey"], frame["density"]])


def rough_map(walls=0.25):
    generator = np.random.default_rng(5)
    values = generator.uniform(0, 4, (6, 8))
    values[generator.random(values.shape) < walls] = np.nan
    return PreyMap(values, (0.5, 0.4))


@pytest.mark.parametrize("boundary", ["reflecting", "periodic", "absorbing"])
@pytest.mark.parametrize("axis", ["x", "y"])
def test_a_solution_along_one_axis_is_that_of_the_line(axis, boundary):
    def start(name):
        return Prey(f"0.5 + 0.3 * cos({name})"), Release(f"exp(-({name} - 1)^2)")

    prey, predators = start("x")
    line = General(CHASE, Habitat(4, boundary, prey), predators, cells=24, tolerance=1e-7)
    prey, predators = start(axis)
    habitat, cells = Habitat(4, boundary, prey, 1, "periodic"), (24, 3)
    if axis == "y":
        habitat, cells = Habitat(1, "reflecting", prey, 4, boundary), (4, 24)
    found = fields(General(CHASE, habitat, predators, cells=cells, tolerance=1e-5), 1)
    found = found if axis == "x" else found.swapaxes(1, 2)
    assert np.abs(found - fields(line, 1)[:, None]).max() < 1e-5


def test_space_is_of_second_order():
    habitat = Habitat(2, "periodic", Prey("0.6 + 0.3 * cos(pi * (x + y))"), 2)
    release = Release("1 + 0.5 * sin(pi * x) * cos(pi * y)")
    runs = [
        fields(General(CHASE, habitat, release, cells=n, tolerance=1e-4), 0.3)
        .reshape(2, 8, n // 8, 8, n // 8)
        .mean(axis=(2, 4))
        for n in (16, 32, 64)
    ]
    coarse, fine = np.abs(np.diff(runs, axis=0)).max(axis=(1, 2, 3))
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)


def test_time_is_of_third_order_though_the_matrix_is_factorised():
    habitat = Habitat(4, prey=Prey("0.6 + 0.3 * cos(x + y)"), width=3)
    solver = General(CHASE, habitat, Release("1 + 0.5 * sin(x * y)"), cells=(6, 5))
    volumes, ends = solver._volumes, []
    for steps in (20, 40, 80):
        scheme, state = Ros34pw2(volumes, 1), solver._state
        for _ in range(steps):
            state = scheme.attempt(state, volumes.linearise(state), 1 / steps)
        ends.append(state)
    coarse, fine = np.abs(np.diff(ends, axis=0)).max(axis=(1, 2))
    assert np.log2(coarse / fine) == pytest.approx(Ros34pw2.order, abs=0.15)


def test_a_point_release_keeps_its_gaussian_tail():
    """The cells are not square, and the tail is followed down to 1e-4 of the peak."""
    forager = Forager(2, 2, moving_birth=0.5, turn_angle=TurnAngle())  # D = 1
    release = Release("exp(-(x^2 + y^2) / 2)")
    run = Parabolic(forager, Habitat(16, width=16), release, cells=(80, 64))
    found = fields(run, 2)[1]
    along = [
        np.diff(erf(np.linspace(0, 16, n + 1) / 10**0.5)) * n / 16 * (np.pi / 2) ** 0.5
        for n in (64, 80)
    ]
    exact = np.e * np.outer(*along)
    # The grid adds h² D t u_xxxx / 12 for each axis, which is 10% in the tail.
    squares = run.habitat.centres_y(run.cells)[:, None] ** 2 / 5, run.habitat.centres(80) ** 2 / 5
    added = sum(
        h**2 * 2 / 12 * (z**2 - 6 * z + 3) / 5**2 for h, z in zip((0.25, 0.2), squares, strict=True)
    )
    off = found / (exact * (1 + added)) - 1
    assert abs(off[0, 0]) < 2e-4
    assert np.abs(off[exact > 1e-4 * exact.max()]).max() < 0.02


def test_a_round_front_stays_round():
    forager = Forager(2, 2, moving_birth=1, moving_death="N", turn_angle=TurnAngle())
    run = Parabolic(forager, Habitat(24, width=24), Release("step(4 - x^2 - y^2)"), cells=60)
    found, x = fields(run, 9)[1], run.habitat.centres(60)
    along = np.interp(-0.5, -found[0], np.hypot(x, x[0]))
    assert np.interp(-0.5, -np.diag(found), x * 2**0.5) == pytest.approx(along, rel=0.01)
    assert along > 12


def test_walls_hold_everybody_and_each_patch_settles_as_the_potential_says():
    from scipy.ndimage import label

    habitat = Habitat(4, prey=Prey(rough_map()), width=2.4)
    run = Parabolic(WALKER, habitat, Release("step(1.3 - x) * (1 + y)"), cells=(16, 6))
    first, inside = fields(run, 0)[1], habitat.inside((16, 6))
    for time in (1e-3, 0.1, 3, 1e5):
        prey, density = fields(run, time)
        assert density.min() >= 0
        assert not density[~inside].any()
        assert density.sum() == pytest.approx(first.sum(), rel=1e-11)
    assert (np.isnan(prey) == ~inside).all()
    levels = np.unique(prey[inside])
    settled = np.exp(np.interp(prey, levels, potential(WALKER, levels)))
    patches, count = label(inside)
    for patch in (patches == each + 1 for each in range(count)):
        expected = settled[patch] * first[patch].sum() / settled[patch].sum()
        assert density[patch] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("axis", ["x", "y"])
def test_thin_rows_within_the_cells_conduct_as_they_should_both_ways(axis):
    """Along rows D e^Φ adds up, and across them its reciprocal does."""
    prey = Prey(f"4 * step(0.03 - mod({axis} + 0.01, 0.1))", period=0.1)
    habitat = Habitat(8, "periodic", prey, 8)
    weights = np.exp(potential(WALKER, np.array([0, 4.0])))
    conductances, shares = weights * coefficients(WALKER, [0, 4]).diffusion, np.array([0.7, 0.3])
    across, along = 1 / (shares @ (1 / conductances)), shares @ conductances
    run = Parabolic(WALKER, habitat, Release("2 + cos(pi * x / 4) + cos(pi * y / 4)"), cells=40)
    before, after = (np.abs(np.fft.fft2(fields(run, t)[1]))[[0, 1], [1, 0]] for t in (0, 2))
    found = np.log(before / after) / 2 / (np.pi / 4) ** 2 * (shares @ weights)
    assert found == pytest.approx([across, along] if axis == "x" else [along, across], rel=5e-3)


def test_a_fence_within_a_cell_stops_the_flow_across_it_but_not_along_it():
    system = System(Species(diffusion="1 - step(0.01 - abs(y - 0.52))"), Species())
    habitat = Habitat(1, prey=Prey("step(0.4 - y) * (1 + cos(pi * x))"), width=1)
    prey = fields(General(system, habitat, Release(0), cells=10), 3)[0]
    assert prey[:5] == pytest.approx(0.8, rel=1e-4)
    assert not prey[5:].any()


def test_live_prey_on_a_map_only_lose_what_is_eaten():
    forager = WALKER.replace(consumption="0.3 * V")
    habitat = Habitat(4, prey=Prey(rough_map(), diffusion=0.1), width=2.4)
    run, times = Parabolic(forager, habitat, Release("x"), cells=8), np.linspace(0, 0.5, 41)
    prey, density = np.nan_to_num([fields(run, time) for time in times]).swapaxes(0, 1)
    eaten = np.trapezoid(0.3 * (prey * density).sum(axis=(1, 2)), times)
    assert prey[0].sum() - prey[-1].sum() == pytest.approx(eaten, rel=1e-3)
    assert density[-1].sum() == pytest.approx(density[0].sum(), rel=1e-12)


def test_threads_pickling_and_restoring_change_no_digit(monkeypatch):
    monkeypatch.setattr(plane, "_BUNDLE", 40)
    monkeypatch.setattr(plane, "_FEWEST_FOR_THREADS", 1)
    habitat = Habitat(4, "periodic", Prey(rough_map()), 2.4, "absorbing")

    def solver(threads):
        return General(CHASE, habitat, Release("step(1 - x)"), cells=(16, 18), threads=threads)

    alone, shared, restored = solver(1), solver(3), solver(2)
    np.testing.assert_array_equal(fields(alone, 1e-3), fields(shared, 1e-3))
    restored.restore(alone.save())
    copied, end = pickle.loads(pickle.dumps(alone)), fields(alone, 3e-3)
    for other in (shared, restored, copied):
        np.testing.assert_array_equal(fields(other, 3e-3), end)


def test_a_failure_names_both_coordinates():
    system = System(Species(reaction="V^2"), Species())
    run = General(system, Habitat(4, prey=Prey("x * y"), width=2), Release(0), cells=4)
    with pytest.raises(NumericalError, match=r"x = 3\.5, y = 1\.5"):
        run.advance_to(1)


@pytest.mark.parametrize(
    ("habitat", "options", "message"),
    [
        (Habitat(1, width=1), {"scheme": "strang-kt", "dt": 0.1}, "on a line only"),
        (Habitat(1, width=1), {"cells": (8, 0)}, "cells along y"),
        (Habitat(1, width=1), {"threads": 0}, "threads is 0"),
        (Habitat(4, prey=Prey(rough_map()), width=2.4), {"cells": (12, 6)}, "cut across the walls"),
        (Habitat(1), {}, "uses y, but the habitat is a line"),
    ],
)
def test_refusals(habitat, options, message):
    system = System(Species(diffusion="1 + y"), Species())
    with pytest.raises(InputError, match=message):
        General(system, habitat, Release(1), **{"cells": 8, **options})


@pytest.mark.parametrize("radius", [1.5, 1.0, 0.75, 1.2])
def test_a_round_patch_is_not_taken_for_a_sliver(radius):
    disc = f"1 + 3 * step({radius}^2 - (mod(x, 6) - 3)^2 - (mod(y, 4) - 2)^2)"
    prey = Prey(disc, period=(6, 4))
    forager = Forager(2, 20, stopping="5 * V", starting=10, turn_angle=TurnAngle())
    for axis, length, across in ("x", 6, 4), ("y", 4, 6):
        assert prey.features(length, forager, axis, across).narrowest > radius / 4
    solver = Parabolic(forager, Habitat(6, "periodic", prey, width=4), Release())
    assert max(solver.observe()["density"].shape) < 200


def largest_amplification(seed):
    """The spectral radius of one step of diffusion in a random maze, over long steps."""
    generator = np.random.default_rng(seed)
    values = np.where(generator.random((7, 7)) < 0.3, np.nan, 1)
    habitat = Habitat(7, prey=Prey(PreyMap(values, (1, 1))), width=7)
    volumes = Parabolic(WALKER, habitat, Release(0), cells=7)._volumes
    scheme, radii = Ros34pw2(volumes, 1), []
    for dt in (1e3, 1e5):
        units = np.eye(49)[:, None]
        columns = [scheme.attempt(each, volumes.linearise(each), dt)[0] for each in units]
        radii.append(np.abs(np.linalg.eigvals(columns)).max())
    return max(radii)


def test_long_steps_in_mazes_are_stable_only_with_the_overstated_jacobian(monkeypatch):
    assert max(map(largest_amplification, range(8))) < 1 + 1e-8
    monkeypatch.setattr(plane, "OVERSTATEMENT", 1)
    assert max(map(largest_amplification, range(8))) > 1.01
