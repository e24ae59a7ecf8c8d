"""Treatment groups, against t tests and against fits of each group alone."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from preytaxis.biology import InputError
from preytaxis.fitting import fit, load_fits

RANDOM = np.random.default_rng(0)
MEANS = {"none": RANDOM.normal(5, 1, 7), "aphids": RANDOM.normal(9, 2, 3)}
ANIMALS = pd.concat(
    pd.DataFrame({"diet": diet, "animal": f"{diet}{i}", "rate": mean + np.array([-0.2, 0, 0.2])})
    for diet, means in MEANS.items()
    for i, mean in enumerate(means)
)


@pytest.fixture(scope="module")
def diets():
    return fit(ANIMALS, by="diet")


def test_a_group_is_a_plain_fit_of_its_rows(diets):
    alone = fit(ANIMALS, where="diet = none", laws=["constant"])
    assert diets.group("none").rankings == alone.rankings
    assert diets.summary()["groups"]["none"].keys() == alone.summary().keys()
    assert list(diets.table().group) == ["aphids", "none"]


def test_the_difference_is_welchs_between_animals_even_in_a_small_group(diets):
    (difference,) = diets.comparisons["turning"].differences
    known = stats.ttest_ind(MEANS["none"], MEANS["aphids"], equal_var=False)
    assert (difference.group, difference.reference) == ("none", "aphids")
    assert difference.interval == pytest.approx(known.confidence_interval())
    assert known.pvalue > 0.05, "Three aphid-fed animals are too few, though their rows are nine."
    assert diets.comparisons["turning"].models[0].name == "one law for all"


def test_animals_that_have_both_treatments_are_compared_with_themselves():
    before = RANDOM.normal(20, 3, 8)
    after = before + RANDOM.normal(1, 0.3, 8)
    table = {"id": [*range(8)] * 2, "dose": np.repeat([2, 10], 8), "rate": np.r_[before, after]}
    fits = fit(pd.DataFrame(table), by="dose")
    comparison, known = fits.comparisons["turning"], stats.ttest_rel(after, before)
    assert list(fits.groups) == ["2", "10"]
    assert comparison.differences[0].interval == pytest.approx(known.confidence_interval())
    assert comparison.p_value == pytest.approx(known.pvalue)
    assert comparison.models[0].name == "one law for each"
    assert fits.group(10.0) is fits.groups["10"]


def test_laws_of_satiation_are_compared_where_both_groups_were_seen():
    satiation = np.r_[np.linspace(0, 0.8, 20), np.linspace(0.2, 1, 20)]
    male = np.repeat([0, 1], 20)
    rate = 2 + 3 * satiation + 2 * male * satiation + RANDOM.normal(0, 1e-3, 40)
    table = pd.DataFrame({"S": satiation, "male": male, "rate": rate})
    comparison = fit(table, by="male", laws=["constant", "linear"]).comparisons["turning"]
    assert [each.satiation for each in comparison.differences] == pytest.approx([0.2, 0.5, 0.8])
    assert [each.value for each in comparison.differences] == pytest.approx([0.4, 1, 1.6], abs=3e-3)
    assert (comparison.models[0].law, comparison.models[0].k) == ("linear", 5)


def test_a_grouped_fit_is_no_law_until_a_group_is_named(diets, tmp_path):
    diets.save(tmp_path / "fit.json")
    again = load_fits(tmp_path / "fit.json")
    assert again == diets
    assert again.group("aphids").law()() == pytest.approx(MEANS["aphids"].mean())
    with pytest.raises(InputError, match="each of the groups aphids, none"):
        again.law()
    with pytest.raises(InputError, match="Did you mean 'aphids'"):
        again.group("aphid")
    labels = again.plot(Figure().subplots()).get_xticklabels()
    assert [label.get_text() for label in labels] == ["aphids", "none"]


def test_animals_numbered_afresh_in_each_group_keep_their_own_series(walk):
    def group(speed, seed):
        rates = [lambda S: 0 * S + 2] * 3
        return walk(*rates, animals=5, frames=300, speed=speed, seed=seed).assign(speed=speed)

    tracks = pd.concat([group(2, 0), group(2.5, 1)])[["id", "time", "x", "speed"]]
    fits = fit(tracks, by="speed", id="speed,id")
    (difference,) = fits.speed_differences
    assert difference.interval[0] < 0.5 < difference.interval[1]
    assert (fits.source.individuals, fits.group(2).source.individuals) == (10, 5)


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("diet != none", 9),
        (["animal = none0,none1", "rate > 0"], 6),
        ("diet == 'NONE' and 2*rate < 1000", 21),
    ],
)
def test_rows_are_chosen_by_conditions(where, rows):
    assert fit(ANIMALS, where=where, laws=["constant"]).ranking.n == rows


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"where": "diet = aphid"}, "Did you mean 'aphids'"),
        ({"where": "diet"}, "a column, a comparison and a value"),
        ({"where": "rate > 100"}, "no row is left"),
        ({"by": "diet", "where": "diet = none"}, "1 distinct value"),
        ({"by": "food"}, "no column 'food'"),
    ],
)
def test_bad_choices_of_rows_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        fit(ANIMALS, **arguments)


def test_a_condition_cannot_shorten_a_watch():
    events = pd.DataFrame({"id": list("aabbc"), "time": [1, 7, 2, 9, 4]})
    with pytest.raises(InputError, match="cannot shorten a watch"):
        fit(events, window="0:10", where="time < 5")
