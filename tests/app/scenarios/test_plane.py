import pytest

from preytaxis.app import load_scenario
from preytaxis.biology import InputError, TurnAngle


def test_the_keys_of_the_plane():
    rows = load_scenario("ladybird-rows")
    assert rows.forager.turn_angle == TurnAngle("wrapped-cauchy", 0.5)
    assert (rows.habitat.length, rows.habitat.width, rows.width, rows.cautions) == (5, 5, None, [])
    field = rows.changed(
        {
            "domain.length": ["0.02 [km]", 8],
            "domain.cells": [40, 16],
            "prey.period": ["500 [cm]", "200 [cm]"],
            "predator.resting.death": "0.1 * y",
            "experiment.at": ["300 [cm]", 1],
        }
    )
    assert (field.length, field.width, field.cells, field.at) == (20, 8, (40, 16), (3, 1))
    assert field.prey.periods == (5, 2)
    assert field.forager.resting_death(y=4) == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("butterfly", {"predator.turn_angle": {"law": "uniform"}}, "dimensions = 2"),
        ("butterfly", {"experiment.direction": 45}, "dimensions = 2"),
        ("butterfly", {"domain.length": [1, 2]}, "dimensions = 2"),
        ("butterfly", {"predator.moving.death": "y"}, "on a line"),
        ("ladybird-rows", {"domain.dimensions": 3}, "domain.dimensions"),
        ("ladybird-rows", {"domain.cells": [1, 2, 3]}, "two"),
        ("ladybird-rows", {"predator.turn_angle": {"law": "von-mises"}}, "needs a mean_cosine"),
        ("ladybird-rows", {"predator.turn_angle.mean_cosine": 1}, "below 1"),
    ],
)
def test_what_does_not_fit_the_dimensions_is_refused(name, changes, words):
    with pytest.raises(InputError, match=words):
        load_scenario(name, changes)


def test_a_missing_turn_angle_is_stated():
    assert "turn_angle" in load_scenario("butterfly", {"domain.dimensions": 2}).cautions[0]


def test_y_is_still_a_parameter_on_a_line():
    scenario = load_scenario("butterfly")
    named = type(scenario)({**scenario.document, "parameters": scenario.parameters | {"y": 3}}, "y")
    assert named.changed({"prey.density": "y * 2"}).prey.at(0) == 6
    with pytest.raises(InputError, match="y is taken"):
        named.changed({"domain.dimensions": 2})
