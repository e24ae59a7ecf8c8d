import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from preytaxis.app import Scenario, load_scenario
from preytaxis.app.scenarios.files import bundled_file, bundled_scenarios
from preytaxis.biology import InputError
from preytaxis.fitting import fit

PATCHES = bundled_scenarios()["ladybird-patches"].read_text()


@pytest.mark.parametrize("name", bundled_scenarios())
def test_every_bundled_scenario_loads_and_saves_whole(name, tmp_path):
    scenario = load_scenario(name)
    (tmp_path / "copy.toml").write_text(scenario.to_toml(), encoding="utf-8")
    assert load_scenario(tmp_path / "copy.toml").spec == scenario.spec
    assert scenario.spec.title
    assert scenario.spec.source


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_scenario_saved_on_windows_reads_the_same(encoding, tmp_path):
    text = f"# Grünbaum\n{PATCHES}".replace("\n", "\r\n")
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    assert load_scenario(tmp_path / "s.toml").spec == load_scenario("ladybird-patches").spec


def test_a_scenario_pasted_from_a_document_reads_the_same(tmp_path):
    text = PATCHES.replace(" = ", "\N{NO-BREAK SPACE}= ").replace(" - ", " – ")
    (tmp_path / "s.toml").write_text(text.replace("= 20\n", '= "20"\n'), encoding="utf-8")
    scenario = load_scenario(tmp_path / "s.toml")
    assert scenario.forager.settled_satiation(10) == pytest.approx(0.072850, abs=5e-7)
    assert scenario.spec.experiment.bins == 20


def test_changes_reach_parameters_and_dotted_keys():
    scenario = load_scenario("ladybird-patches", {"spacing": "2 * 10", "predator.speed": 2})
    experiment = pickle.loads(pickle.dumps(scenario)).experiment()
    assert (experiment.habitat.length, experiment.forager.speed) == (20, 2)


def test_named_laws_take_parameters_and_formulas_of_them():
    laws = {
        "predator.turning": {"law": "log", "B": "2 * spacing", "S_max": 2},
        "predator.satiation": {"law": "type-III", "C1": 1, "C2": 1, "a": 1, "b": 0},
    }
    forager = load_scenario("ladybird-patches", laws).forager
    assert forager.turning(S=1) == pytest.approx(10 * np.log(2))
    assert forager.settled_satiation(2) == pytest.approx(0.8)


def test_a_saved_fit_is_a_law_and_warns_beyond_its_data(tmp_path):
    fits = fit(bundled_file("turning-rates-simulated.csv"), laws=["cubic", "constant"])
    fits.save(tmp_path / "fit.json")
    (tmp_path / "s.toml").write_text(PATCHES)
    scenario = load_scenario(tmp_path / "s.toml", {"predator.turning": {"fit": "fit.json"}})
    assert scenario.forager.turning(S=0.4) == fits.law()(S=0.4)
    assert "fit.json" not in scenario.to_toml()
    assert not scenario.notes
    assert "the data cover only" in scenario.changed({"lambda": 20}).notes[0]


def test_prey_can_come_from_a_table(tmp_path):
    (tmp_path / "prey.csv").write_text("x (m);Aphids\n4;30,5\n0;10\n2;NA\n")
    (tmp_path / "s.toml").write_text(PATCHES)
    changes = {"prey.density": {"table": "prey.csv", "density": "aphids"}, "spacing": 4}
    scenario = load_scenario(tmp_path / "s.toml", changes)
    assert scenario.prey.at([0, 2, 4]) == pytest.approx([10, 20.25, 30.5])
    assert "Left out 1 row" in scenario.notes[0]
    with pytest.raises(InputError, match="runs from 0 to 4, but the domain from 0 to 5"):
        scenario.changed({"spacing": 5}).experiment()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("turning =", "turnning =", "unknown key 'predator.turnning'. Did you mean 'turning'"),
        ("[domain]", "[domian]", "unknown key 'domian'. Did you mean 'domain'"),
        ("speed = 5.87\n", "", "predator.speed is missing"),
        ("speed = 5.87", "speed = true", "predator.speed is True"),
        ("speed = 5.87", "speed = 5,87", "line 17"),
        ("speed = 5.87", "speed = nan", "not a finite number"),
        ("lambda * S", "lamda * S", "predator.satiation: unknown name 'lamda'"),
        ("1.7115 +", "-9 +", "turning = '-9 + 45.3098"),
        ("1.7115 +", "__import__(1) +", "not a function"),
        ('"periodic"', '"ring"', "domain.boundary is 'ring'"),
        ("bins = 20", "bins = 0", "experiment.bins is 0"),
        ("nu = 711.2", "nu = 711.2\nS = 1", "S is taken"),
        ("format = 1", "format = 2", "newer than this release"),
        ("[prey]", "starting = 1\n[prey]", "without stopping nobody rests"),
        ("[prey]", "consumption = 1\n[prey]", "the prey are fixed"),
        ('"distribution"', '"spread"', "experiment.bins has no meaning"),
    ],
)
def test_a_fault_gets_one_message_with_the_file_and_the_cause(preytaxis, tmp_path, old, new, cause):
    (tmp_path / "mine.toml").write_text(PATCHES.replace(old, new))
    done = preytaxis("compare", "mine.toml", "--json")
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert "mine.toml" in done.err
    assert cause in done.err
    assert not list(tmp_path.glob("results/*"))


KEYS = st.sampled_from(
    [
        *("predator.speed", "predator.turning", "predator.satiation", "predator.moving", "spacing"),
        *("prey.density", "prey.period", "prey.growth", "release.density", "release.moving"),
        *(
            "domain.length",
            "domain.cells",
            "experiment.kind",
            "experiment.duration",
            "agents.scale",
        ),
    ]
)
SCALARS = st.floats() | st.integers(-2, 9) | st.booleans() | st.sampled_from(["S", "x", "", "log"])
NAMES = st.sampled_from(["law", "fit", "table", "x", "density", "A", "satiations"])
VALUES = SCALARS | st.dictionaries(NAMES, SCALARS | st.lists(SCALARS, max_size=3), max_size=3)


@given(st.dictionaries(KEYS, VALUES, max_size=2))
def test_any_value_gives_a_scenario_or_our_error(changes):
    try:
        scenario = load_scenario("ladybird-patches", changes)
    except InputError:
        return
    assert isinstance(scenario, Scenario)
    assert scenario.forager.speed > 0
