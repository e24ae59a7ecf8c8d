import numpy as np
import pytest

from preytaxis.app import load_scenario
from preytaxis.biology import InputError
from preytaxis.biology.local_state import LocalState


def test_the_bundled_foragers_are_those_of_the_references(searcher, bold_and_shy, life_cycle):
    wanted = {"searcher": searcher(), "bold-and-shy": bold_and_shy(), "life-cycle": life_cycle}
    for name, forager in wanted.items():
        read, built = (LocalState(f, 1.0) for f in (load_scenario(name).forager, forager))
        assert read.diffusion == pytest.approx(built.diffusion)
        assert read.growth_matrix(0.3) == pytest.approx(built.growth_matrix(0.3))


def test_a_mapping_is_a_scenario_and_each_rate_of_a_mode_may_have_a_unit():
    modes = {
        "walk": {"speed": "1 [mm/s]", "turning": "1 [1/h]", "to": {"sit": "2 [1/h]"}},
        "sit": {
            "speed": np.float64(0),
            "to": {"walk": {"rate": {"law": "constant", "A": 1, "unit": "1/min"}}},
        },
    }
    predator = {"modes": modes, "types": {"pace": (1, 2), "share": np.array([0.5, 0.5])}}
    scenario = load_scenario({"units": {"length": "m", "time": "day"}, "predator": predator})
    rates = {name: float(rate()) for name, rate in scenario.forager.rates.items()}
    names = "walk.speed", "walk.turning", "walk.to.sit", "sit.to.walk"
    assert [rates[name] for name in names] == pytest.approx([86.4, 24, 48, 1440])
    assert "pace" in scenario.to_toml()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"predator.speed": 1}, "no meaning beside predator.modes"),
        ({"predator.modes.rest.brith": 1}, "Did you mean 'birth'"),
        ({"predator.modes.rest.to.search.keeps": 1}, "to.search: unknown key 'keeps'"),
        ({"predator.modes.rest.to.search.keeps_heading": 2}, "must be from 0 to 1"),
        ({"predator.modes.rest.turn_angle.law": "uniform"}, "only in the plane"),
        ({"predator.modes.fly.turning": 1}, "modes.fly.speed is missing"),
        ({"predator.types": {"pace": [1, 2], "share": [1, 1]}}, "sum to 1"),
    ],
)
def test_faults_in_modes_are_named(changes, words):
    with pytest.raises(InputError, match=words):
        load_scenario("searcher", changes)


def test_a_law_beyond_its_data_is_noted_for_each_of_several_predators():
    law = {"law": "linear", "A": 1, "B": 2, "satiations": [0, 0.3]}
    fed = {"speed": 1, "turning": law, "satiation": "V * (1 - S) - S"}
    predators = {"spider": {"speed": 1, "turning": 1}, "ladybird": fed}
    (note,) = load_scenario({"predators": predators, "prey": {"density": 3}}).cautions
    assert "to 0.75" in note
    assert "ladybird.turning law is a guess" in note
