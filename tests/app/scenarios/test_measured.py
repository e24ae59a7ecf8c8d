"""Time, measured series, land cover, several predators and timed releases in a scenario."""

import pickle

import numpy as np
import pytest

from preytaxis.app import load_scenario
from preytaxis.app.scenarios.maps.embedded import EmbeddedMap
from preytaxis.biology import InputError
from preytaxis.biology.rotation import shifted, turned
from preytaxis.space.time import changes_in_time

WALKER = {"speed": 1, "turning": 1}
WARMTH = {"warmth": {"time": [0, 2, 10], "value": [1, 3, 3]}}


def seasonal(turning, **tables):
    return load_scenario({"predator": {"speed": 1, "turning": turning}, **tables})


def covered(classes=None, **changes):
    codes = np.array([[1, 2, 2], [1, 3, np.nan]])
    held = EmbeddedMap.of(codes, source="cover", origin=(100, 200), cell_size=(10, 10))
    classes = classes or {"1": {"food": 1}, "2": {"food": "poor"}, "3": {"wall": True}}
    document = {
        "parameters": {"poor": 0.25},
        "predator": {"speed": "2 - food", "turning": 1, "moving": {"birth": "food + x"}},
        "ground": {"map": held.model_dump(), "classes": classes},
        "prey": {"density": "4 * food"},
        "domain": {"dimensions": 2},
    }
    return load_scenario(document, changes)


def test_jumps_and_corners_in_time_are_found():
    scenario = seasonal(
        "warmth + step(t - 7)", series=WARMTH, experiment={"kind": "spread", "duration": 9}
    )
    turning = pickle.loads(pickle.dumps(scenario.forager.rates["turning"]))
    assert turning(t=[1, 8]).tolist() == [2, 4]
    assert turning.scalar("t")(1.0) == 2
    assert changes_in_time([turning], 9).breaks == pytest.approx([2, 7])
    assert float(scenario.forager.at_time(1).turning()) == 2


def test_a_series_of_one_period_repeats():
    series = {"warmth": {"time": [0.5, 1.5, 2.5], "value": [1, 2, 5]}}
    turning = seasonal("warmth", series=series, time={"period": 3}).forager.rates["turning"]
    assert turning(t=[0, 1, 31]) == pytest.approx([3, 1.5, 1.5])


def test_a_parameter_called_t_keeps_its_meaning():
    assert float(seasonal("t", parameters={"t": 4}).forager.turning()) == 4


@pytest.mark.parametrize(
    ("turning", "tables", "words"),
    [
        ("1 + t", {}, "Give time.period"),
        ("2 + sin(t)", {"time": {"period": 6}}, "does not repeat every 6"),
        ("1 + step(t - 100)", {"time": {"period": 6}}, "does not repeat every 6"),
        ("1 + step(sin(t) - x)", {"time": {"period": "2 * pi"}}, "jumps at a time that depends"),
        ("warmth", {"series": WARMTH, "time": {"period": 4}}, "does not repeat every 4"),
        ("warmth", {"series": WARMTH, "time": {"period": 365}}, "unmeasured"),
        (
            "warmth",
            {"series": WARMTH, "experiment": {"kind": "spread", "duration": 11}},
            "runs from t = 0 to 10",
        ),
        ("warmth", {"series": WARMTH, "parameters": {"warmth": 1}}, "names both"),
    ],
)
def test_faults_in_time_are_named(turning, tables, words):
    with pytest.raises(InputError, match=words):
        seasonal(turning, **tables)


def test_a_drift_turns_with_the_axes():
    scenario = load_scenario("ladybird-rows", {"predator.moving.drift": [1, 0]})
    forager, _ = turned(scenario.forager, scenario.prey, 90)
    assert [float(each()) for each in forager.modes["moving"].drift] == [0, -1]


def test_classes_give_variables_walls_and_prey():
    scenario = covered()
    rates, habitat = scenario.forager.rates, scenario.habitat
    assert rates["speed"](x=[5, 15], y=5).tolist() == [1, 1.75]
    assert rates["moving_birth"](x=15, y=5) == 115.25
    assert shifted(scenario.forager, 10, 0).rates["speed"](x=5, y=5) == 1.75
    assert habitat.mask.tolist() == [[True, True, True], [True, False, False]]
    assert habitat.prey_means((3, 2))[0] == pytest.approx([4, 1, 1])
    assert load_scenario(scenario.document).forager.rates["speed"](x=15, y=5) == 1.75


@pytest.mark.parametrize(
    ("classes", "words"),
    [
        ({"1": {"food": 1}}, "classes with no row: 2 and 3"),
        ({"1": {"food": 1}, "2": {}, "3": {"wall": True}}, "class 2 has no food"),
        ({"1": {"food": 1, "V": 1}, "2": {"food": 1, "V": 1}, "3": {"wall": True}}, "names both"),
    ],
)
def test_faults_in_classes_are_named(classes, words):
    with pytest.raises(InputError, match=words):
        covered(classes)


def test_species_know_whose_density_they_use():
    stages = {"larva": {"speed": 1, "to": {"adult": 1}}, "adult": {"speed": 2, "death": "bug + N"}}
    bug = {**WALKER, "moving": {"birth": "larva", "death": "Q + beetle"}}
    scenario = load_scenario({"predators": {"beetle": {"modes": stages}, "bug": bug}})
    assert scenario.community.sources("beetle") == {"N": ("beetle", (0, 1)), "bug": ("bug", (0, 1))}
    assert scenario.community.sources("bug") == {
        "Q": ("bug", (1,)),
        "beetle": ("beetle", (0, 1)),
        "larva": ("beetle", (0,)),
    }
    with pytest.raises(InputError, match="several predators"):
        _ = scenario.forager


def test_a_release_holds_its_number_even_at_an_edge():
    releases = [{"number": 300, "at": [[0, 0], [5, 5]], "radius": 2}, {"number": 7}]
    domain = {"dimensions": 2, "length": 10}
    scenario = load_scenario({"predator": WALKER, "domain": domain, "releases": releases})
    habitat, grid = scenario.habitat, scenario.habitat.grid(20)
    at_points, even = (r.release(habitat, 20).cell_means(habitat, 20) for r in scenario.releases)
    assert (grid.total(at_points), grid.total(even)) == pytest.approx((300, 7), rel=1e-3)
    assert at_points[:5, :5].sum() == pytest.approx(at_points.sum() / 2, rel=1e-3)
    with pytest.raises(InputError, match="outside the field"):
        scenario.changed({"domain.length": 4}).releases[0].release(
            scenario.changed({"domain.length": 4}).habitat, 8
        )
