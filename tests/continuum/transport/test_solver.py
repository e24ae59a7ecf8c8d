"""The scheme that the two-stream and kinetic levels share."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from preytaxis.biology import Forager, Habitat, InputError, NumericalError, Prey, Release, record
from preytaxis.continuum import Kinetic, TwoStream, spread_speed, steady_profile

LEVELS = pytest.mark.parametrize("level", [TwoStream, Kinetic])


def density_at(run, time):
    run.advance_to(time)
    return run.observe()["density"]


def scaled(epsilon, forgetting=2):
    """A resting forager under the scaling 3.34, with satiation scaled by this power of ε."""
    return Forager(
        1 / epsilon,
        "(1 + 3 * S) / e",
        satiation="(V * (1 - S) - S) / k",
        stopping="4 * S / e",
        starting="(3 - 2 * S) / e",
        parameters={"e": epsilon**2, "k": epsilon**forgetting},
    )


def cosine_error(boundary, cells, epsilon=1.0):
    """The error in a cosine wave, whose amplitudes obey a linear system of three equations."""
    u, r, stop, start = 1 / epsilon, 1.5 / epsilon**2, 1 / epsilon**2, 2 / epsilon**2
    vital = {"moving_birth": 0.4, "moving_death": 0.1, "resting_birth": 0.3, "resting_death": 0.5}
    forager = Forager(u, r, stopping=stop, starting=start, **vital)
    length = 2 * np.pi if boundary == "periodic" else np.pi
    habitat = Habitat(length, boundary)
    run = TwoStream(forager, habitat, Release("1 + cos(x) / 2", moving=0.9), cells=cells)

    def amplitude(k):  # Of movers, their flux over u, and resters.
        rates = [
            [0.3 - stop, -u * k, start],
            [u * k, -2 * r - stop - 0.1, 0],
            [stop, 0, -start - 0.2],
        ]
        return (expm(np.array(rates) * 2.345) @ [0.9, 0, 0.1])[::2].sum()

    wave = np.cos(habitat.centres(cells)) * np.sinc(length / cells / 2 / np.pi)
    return np.abs(density_at(run, 2.345) - amplitude(0) - amplitude(1) * wave / 2).max()


@pytest.mark.parametrize("boundary", ["periodic", "reflecting"])
def test_second_order_against_the_exact_solution(boundary):
    coarse, fine = (cosine_error(boundary, cells) for cells in (50, 200))
    assert fine < 2e-4
    assert np.log2(coarse / fine) / 2 == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("epsilon", [1e-1, 1e-2, 1e-3])
def test_fast_turning_does_not_drown_diffusion(epsilon):
    assert cosine_error("reflecting", 40, epsilon) < 1e-3  # Up to 300 runs to a cell.


@LEVELS
def test_fast_turning_gives_the_parabolic_taxis(level):
    habitat = Habitat(3, "periodic", Prey("1.2 - cos(2 * pi * x / 3)"))
    expected = steady_profile(scaled(1), habitat, "parabolic", 10)
    runs = (level(scaled(0.005), habitat, Release(), cells=cells) for cells in (20, 40))
    coarse, fine = (density_at(run, 50).reshape(10, -1).mean(axis=1) for run in runs)
    assert fine + (fine - coarse) / 3 == pytest.approx(expected, rel=1e-3)


def test_fast_resting_with_slow_satiation_is_stable(invading_ladybird, patches):
    rates = {"stopping": "3e5 * S", "starting": "3e5 * (1 - S)", "turning": "1e5 * S"}
    forager = invading_ladybird.replace(speed=587, resting_birth=0, resting_death=0, **rates)
    habitat = Habitat(5, "periodic", patches(5))
    run = TwoStream(forager, habitat, Release(), cells=40)
    expected = steady_profile(forager, habitat, "two-stream", 40)
    assert density_at(run, 12) == pytest.approx(expected, rel=5e-3)


def test_a_release_in_one_cell_spreads_smoothly_as_the_telegraph_process():
    habitat, middle = Habitat(10), 5.005
    release = Release(f"100 * step(0.005 - abs(x - {middle}))")
    density = density_at(TwoStream(Forager(1, 2), habitat, release, cells=1000), 3.0)
    squares = np.average((habitat.centres(1000) - middle) ** 2, weights=density)
    assert squares == pytest.approx(3 / 2 - (1 - np.exp(-12)) / 8, rel=1e-4)
    assert (np.diff(density[500:750]) < 0).all()
    assert not density[810:].any()


def test_mean_lifetime_between_absorbing_ends():
    times = np.linspace(0, 40, 4001)
    run = TwoStream(Forager(1, 1.5), Habitat(2, "absorbing"), Release(), cells=100)
    surviving = record(run, times).density.mean("x")
    assert np.trapezoid(surviving, times) == pytest.approx(2 / 2 + 1.5 * 2**2 / 6, rel=2e-4)


@pytest.mark.parametrize(
    ("spacing", "poorest", "richest"), [(2.5, 0.638, 1.426), (5, 0.477, 1.625), (20, 0.379, 1.671)]
)
def test_two_stream_ladybirds_on_patches(ladybird, patches, spacing, poorest, richest):
    run = TwoStream(ladybird, Habitat(spacing, "periodic", patches(spacing)), Release())
    profile = density_at(run, 6 + spacing**2 / 2).reshape(20, -1).mean(axis=1)
    assert [profile.min(), profile.max()] == pytest.approx([poorest, richest], rel=5e-3)


@LEVELS
def test_a_far_leading_edge_grows_as_theory_says(level, invading_ladybird, patches):
    wave = spread_speed(invading_ladybird, patches(5), level.level)
    release = Release(f"1e-100 * exp(-{wave.decay} * x)")
    run = level(invading_ladybird, Habitat(100, prey=patches(5)), release)
    early, late = (density_at(run, time).reshape(20, -1)[14].sum() for time in (18, 22))
    assert np.log(late / early) / 4 / wave.decay == pytest.approx(wave.speed, rel=1e-3)


def test_the_allee_front_of_figure_5_21_advances_and_leaves_the_right_plateau():
    death = "(0.6 * 0.5 + 0.4 - 1.4 * N + N^2) / 1.5"
    forager = Forager(0.7, 0.45, stopping=0.5, starting=1.5, resting_birth=0.6, moving_death=death)
    run = TwoStream(forager, Habitat(80), Release("step(30 - x)"))
    early, late = (density_at(run, time) for time in (100, 200))
    capacity = late[0]
    # Resters who breed outnumber their settled share, which raises the capacity.
    assert (0.7 - 1.4 * capacity + capacity**2) / 1.5 == pytest.approx(0.5 * 0.6 / 0.9, rel=1e-4)
    assert 0 < (late - early).mean() * 80 / capacity / 100 < 0.7
    assert late.min() >= 0


@settings(max_examples=40)
@given(
    level=st.sampled_from([TwoStream, Kinetic]),
    boundary=st.sampled_from(["reflecting", "periodic", "absorbing"]),
    epsilon=st.floats(-2, 1).map(lambda power: 10**power),
    forgetting=st.sampled_from([0, 2]),
    cells=st.integers(4, 50),
    edge=st.floats(0.1, 2.9),
    satiation=st.none() | st.floats(0, 1),
    moving=st.none() | st.floats(0, 1),
)
def test_rough_runs_stay_positive_and_conserve(
    level, boundary, epsilon, forgetting, cells, edge, satiation, moving
):
    prey = Prey("20 * step(x - 1.3)")
    release = Release(f"step({edge} - x)", satiation=satiation, moving=moving)
    run = level(scaled(epsilon, forgetting), Habitat(3, boundary, prey), release, cells=cells)
    fields = record(run, np.linspace(0, 8 * epsilon, 30))
    totals = fields.density.sum("x").values
    assert (fields.resting >= 0).all()
    assert (fields.density >= fields.resting).all()
    if boundary == "absorbing":
        assert (np.diff(totals) <= 1e-12).all()
    else:
        assert totals == pytest.approx(totals[0], rel=1e-11)


@LEVELS
def test_saving_and_restoring_change_nothing(level, invading_ladybird):
    forager = invading_ladybird.replace(consumption="S * V / 100")
    habitat = Habitat(10, prey=Prey("100 + 10 * x", growth="1 - V / 300", diffusion=0.1))
    unbroken, first, second = (
        level(forager, habitat, Release("step(3 - x)"), cells=50) for _ in range(3)
    )
    record(first, [0, 0.01, 0.02, 0.777])
    second.restore(first.save())
    np.testing.assert_equal(second.observe(), first.observe())
    for run in (unbroken, second):
        run.advance_to(2)
    np.testing.assert_equal(second.observe(), unbroken.observe())
    with pytest.raises(InputError, match="not from a"):
        level(forager, habitat, Release(), cells=20).restore(first.save())
    with pytest.raises(InputError, match="cannot go to 1"):
        second.advance_to(1)


def test_the_first_frame_is_the_release():
    release = Release("step(1 - x)", satiation=0.25, moving=0.4)
    frame = TwoStream(scaled(1), Habitat(2, prey=Prey(3)), release, cells=4).observe()
    assert frame["density"] == pytest.approx([1, 1, 0, 0])
    assert frame["resting"] == pytest.approx([0.6, 0.6, 0, 0])
    assert frame["satiation"] == pytest.approx([0.25, 0.25, np.nan, np.nan], nan_ok=True)


def test_a_satiation_that_is_forgotten_at_once_is_noted():
    run = TwoStream(scaled(0.01), Habitat(2, prey=Prey(3)), Release(satiation=0), cells=10)
    run.advance_to(0.1)
    assert run.observe()["satiation"] == pytest.approx(0.75)
    assert "forgotten within one" in run.notes[0]


def test_births_may_fall_to_zero_at_capacity(butterfly):
    forager = butterfly.replace(resting_birth="0.3 * (1 - N / 0.3)", resting_death=0)
    run = TwoStream(forager, Habitat(1), Release("0.1 + 0.2", moving=0.3), cells=10)
    assert density_at(run, 5) == pytest.approx(0.3)


def test_plain_functions_run_as_formulas_do():
    densities = [
        density_at(
            TwoStream(Forager(1, rate), Habitat(2, prey=Prey("x")), Release("x"), cells=8), 1
        )
        for rate in ("1 + V", lambda V: 1 + V)
    ]
    assert densities[0] == pytest.approx(densities[1], rel=1e-12)


@pytest.mark.parametrize(
    ("rates", "error", "message"),
    [
        ({"moving_birth": "2 - N"}, InputError, "at t = 0: moving_birth .* negative"),
        ({"moving_birth": 4}, NumericalError, "grew without bound at t = "),
        ({"moving_birth": 100}, NumericalError, "too fast for the two-stream time step"),
    ],
)
def test_failures_say_when_and_why(rates, error, message):
    with pytest.raises(error, match=message):
        TwoStream(Forager(1, 1, **rates), Habitat(1), Release(3), cells=10).advance_to(1e3)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"cells": 2.5}, "whole"), ({"cells": 10**8}, "too many"), ({"resolution": 0}, "above zero")],
)
def test_unusable_grids(options, message):
    with pytest.raises(InputError, match=message):
        TwoStream(Forager(1, 1), Habitat(1), Release(), **options)
