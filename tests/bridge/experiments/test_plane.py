"""The experiments in the plane."""

import math

import numpy as np
import pandas as pd
import pytest

from preytaxis.app import load_scenario
from preytaxis.biology import Forager, Habitat, InputError, Prey, PreyMap, TurnAngle
from preytaxis.bridge import Distribution, Invasion, PointRelease, Settings, Spread, Travel, compare
from preytaxis.bridge.experiments.spreading.strip import Strip
from preytaxis.bridge.jobs import InPlace
from preytaxis.bridge.measures.binning import Boxes
from preytaxis.fitting import fit_spread

WALKER = Forager(1, 1, turn_angle=TurnAngle())
FISHER = WALKER.replace(moving_birth=0.5, moving_death="0.5 * N")
RESTER = WALKER.replace(stopping="V", starting=1)  # It settles as 1 + V.
PDES = ["kinetic", "two-stream", "parabolic"]


def test_a_straight_front_is_judged_by_kinetic_theory():
    found = compare(Spread(FISHER, direction=200), levels=PDES, executor=InPlace())
    levels = found.summary()["levels"]
    assert levels["parabolic"]["speed"] == pytest.approx(1, rel=3e-3)
    assert levels["kinetic"]["theory"] == pytest.approx(math.sqrt(5) / 3)
    assert (levels["kinetic"]["speed"], levels["two-stream"]["status"]) == (None, "no-run")
    assert found.verdict.holds == {"parabolic": False, "kinetic": True}
    (step,) = (term for term in found.budget if len(term.levels) == 2)
    assert (step.cause, step.size) == ("parabolic limit", pytest.approx(0.2546, abs=3e-3))
    with pytest.raises(InputError, match="only on a line"):
        found.experiment.run("two-stream")


def test_a_front_along_rows_has_the_speed_of_theory():
    forager = FISHER.replace(moving_birth="0.5 * V")
    rows = Prey("1 + cos(2 * pi * x / 8)", period=8)
    settings = Settings(cells=(240, 10))
    measured = Spread(forager, rows, direction=90, duration=60, settings=settings).run("parabolic")
    assert measured.value == pytest.approx(measured.details["theory"], rel=0.02)
    assert measured.details["theory"] > 1.1  # Even prey of the same mean give 1.


@pytest.mark.parametrize(
    ("density", "periods", "direction", "run", "across"),
    [
        ("cos(pi * x)", 2, 30, 30, 4),
        ("cos(pi * x)", 2, 183, 180, None),
        ("cos(pi * y)", 2, 0, 0, 2),
        ("cos(pi * x) * cos(pi * y)", 2, 29, math.degrees(math.atan(1 / 2)), 20**0.5),
        ("cos(pi * x) * cos(2 * pi * y)", (2, 1), 45, 45, 8**0.5),
    ],
)
def test_a_strip_is_a_whole_period_wide(density, periods, direction, run, across):
    strip = Strip.towards(FISHER, Prey(f"1 + {density}", period=periods), direction)
    assert (strip.direction, strip.across) == pytest.approx((run, across))


def test_boxes_average_over_open_ground():
    habitat = Habitat(4, prey=Prey(PreyMap([[1, 1, 1, np.nan]] * 2, 1)), width=2)
    field = np.array([[1.0, 2, 3, 0], [3, 4, 5, 0]])
    assert Boxes(habitat, (1, 3)).means(field)[0] == pytest.approx([2.25, 3.5, 4])


def test_profiles_have_bins_along_each_axis_that_varies():
    rows = Distribution(RESTER, Habitat(1, prey=Prey("y"), width=2), bins=2)
    for level in compare(rows, levels=["kinetic", "parabolic"], executor=InPlace()).levels.values():
        assert level.value == pytest.approx([0.75, 1.25], abs=2e-3)
    corner = Habitat(2, prey=Prey(PreyMap([[0, 2], [np.nan, 4]], 1)), width=2)
    experiment = Distribution(RESTER, corner, bins=2, settings=Settings(cells=8))
    assert experiment.run("parabolic").value == pytest.approx(np.array([1, 3, 5]) / 3, abs=2e-3)
    assert experiment.theory_of(RESTER, "parabolic") == pytest.approx(np.array([1, 3, 5]) / 3)


def test_a_release_and_a_journey_have_their_exact_values():
    release = PointRelease(WALKER, duration=4, settings=Settings(cells=48))
    found = compare(release, levels=PDES, executor=InPlace()).levels
    assert found["parabolic"].value == pytest.approx(2 * 4, rel=2e-3)
    assert found["kinetic"].value == pytest.approx(2 * (4 - 1 + math.exp(-4)))
    assert Travel(WALKER, Prey(), 3).run("parabolic").value == pytest.approx(9, rel=2e-3)
    with pytest.raises(InputError, match="along x"):
        Travel(WALKER, Prey("y"), 3)


def test_an_invasion_goes_round_a_wall_and_is_measured_as_surveys_are():
    ground = np.ones((12, 16))
    ground[:9, 8] = np.nan
    prey, settings = Prey(PreyMap(ground, 2)), Settings(cells=(48, 36))
    measured = Invasion(FISHER, prey, at=(13, 3), settings=settings).run("parabolic")
    arrival, curves = measured.data["arrival"], measured.data
    behind, gate = (arrival.sel(survey_x=19, survey_y=y, method="nearest") for y in (3, 21))
    assert behind > 27 > gate  # From the release's edge the ways are 29 and 17 long, and c* is 1.
    assert measured.details["area"] == pytest.approx(4 * np.isfinite(ground).sum())
    times = {name: measured.details[name] for name in ("since", "until")}
    surveys = pd.DataFrame({"time": curves["t"], "area": curves["area"]})
    assert fit_spread(surveys, **times).speed == pytest.approx(measured.value)


def test_only_the_reachable_part_of_a_vast_map_is_run():
    prey = Prey(PreyMap(np.ones((50, 50)), 40))
    invasion = Invasion(FISHER, prey, at=(1010, 30))
    assert invasion.habitat.length < 200
    assert invasion.summary()["at"] == pytest.approx([1010, 30])
    with pytest.raises(InputError, match="GB"):
        invasion.replace(duration=5000).check("parabolic")


@pytest.mark.slow
def test_ladybirds_invade_the_meuse_without_leaving_it(real_data):
    changes = {"prey.density.map": str(real_data / "meuse.tif"), "experiment.duration": 30}
    scenario = load_scenario("ladybird-meadow", changes)
    mask = scenario.habitat.mask
    row, column = np.argwhere(mask & ~np.roll(mask, 1, axis=1))[40]
    invasion = scenario.experiment().replace(at=(40 * column + 2, 40 * row + 20))
    for level in ("agents", "parabolic"):
        fields = invasion.run(level).data
        walls = fields["prey"].isnull()
        assert walls.any()
        assert fields["density"].where(walls).sum() == 0
        assert fields["area"][-1] > 2 * fields["area"][0]
