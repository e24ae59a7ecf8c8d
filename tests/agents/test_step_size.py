"""Steps for movers that turn very often, and in the plane."""

import numpy as np
import pytest

from preytaxis.agents import CompiledModel, default_step
from preytaxis.agents.scales.step_size import StepScales
from preytaxis.biology import Habitat, Prey, Release, TurnAngle
from preytaxis.biology.rotation import turned


def test_fast_turners_lose_nothing_by_a_step_in_which_they_could_cross_a_patch(ladybird, patches):
    """One seed gives the same events at both steps, so the difference is the step's error."""
    forager = ladybird.replace(speed=60, turning="500 + 1000 * S")
    ring = Habitat(5, "periodic", patches(5))
    scales = StepScales(forager, ring)
    assert scales.accurate_step > 5 * scales.step
    long, short = (
        CompiledModel(forager, ring, Release(), scale=100, dt=dt, rng=1)
        for dt in (scales.accurate_step, scales.step)
    )
    for model in (long, short):
        model.advance_to(0.5)
    assert not long.notes
    assert np.mean(long.satiations / short.satiations) == pytest.approx(1, abs=2e-4)


@pytest.mark.parametrize("degrees", [0, 30, 90, 135])
def test_rows_need_the_step_of_the_line_whichever_way_they_run(ladybird, patches, degrees):
    forager, prey = turned(ladybird.replace(turn_angle=TurnAngle()), patches(0.5), degrees)
    on_line = default_step(ladybird, Habitat(20, prey=patches(0.5)))
    assert default_step(forager, Habitat(20, prey=prey, width=10)) == on_line


def test_a_function_with_a_slanting_jump_is_noted(ladybird):
    field = Habitat(5, prey=Prey(lambda x, y: 100.0 * (x > y)), width=4)
    (note,) = StepScales(ladybird.replace(turn_angle=TurnAngle()), field).notes
    assert "only to within a step" in note
