"""Behaviour logs in each layout, against events and times that are counted by hand."""

import numpy as np
import pandas as pd
import pytest

from preytaxis.biology import InputError
from preytaxis.fitting import fit

#: Moving for 4 + 2 + 5 + 3 + 4 = 18 with 3 stops, and resting for 12 with 3 starts.
BOUTS = pd.DataFrame(
    [
        ("walk", 0, 4),
        ("rest", 4, 5),
        ("groom", 5, 8),
        ("walk", 8, 10),
        ("fly", 10, 15),
        ("rest", 15, 17),
        ("walk", 17, 20),
        ("groom", 20, 24.5),
        ("rest", 24.5, 26),
        ("walk", 26, 30),
    ],
    columns=["Behavior", "Start", "Stop"],
)
RATES = {"stopping": 3 / 18, "starting": 3 / 12}


def rates(table, moving="walk,fly", **arguments):
    fits = fit(table, moving=moving, **arguments)
    return {name: each.best.parameters["A"] for name, each in fits.processes.items()}


def as_events(bouts):
    events = bouts.melt(bouts.columns.difference(["Start", "Stop"]), None, "Status", "Time")
    return events.assign(Status=events.Status.str.upper()).sort_values("Time", kind="stable")


def with_rows(*rows):
    return pd.concat([BOUTS, pd.DataFrame(rows, columns=BOUTS.columns)])


@pytest.mark.parametrize(
    "table",
    [
        BOUTS.sample(frac=1, random_state=0),
        as_events(BOUTS),
        BOUTS.assign(Duration=BOUTS.Stop - BOUTS.Start).drop(columns="Stop"),
        BOUTS.assign(time=BOUTS.Start, duration=BOUTS.Stop - BOUTS.Start).iloc[:, [0, 3, 4]],
        with_rows(("end", 30, 30)).drop(columns="Stop").rename(columns={"Start": "time"}),
        BOUTS[BOUTS.Behavior != "rest"],
        as_events(BOUTS)[:-1].pipe(lambda events: events.assign(**{"watch end": 30})),
        with_rows(("antennate", 2, 9)),
    ],
    ids=["bouts", "events", "durations", "times", "changes", "gaps", "unstopped", "overlapping"],
)
def test_every_layout_gives_the_same_rates(table):
    assert rates(table) == pytest.approx(RATES)


def test_the_time_between_two_keys_is_no_rest():
    late = BOUTS.assign(Start=BOUTS.Start + 0.02 * (BOUTS.Behavior == "fly"))
    assert rates(late) == pytest.approx(RATES)


def test_unscored_time_is_what_the_user_says():
    holed = BOUTS.drop(index=5)
    assert rates(holed, unscored="missing") == pytest.approx(
        {"stopping": 2 / 18, "starting": 2 / 10}
    )
    hidden = BOUTS.assign(Behavior=BOUTS.Behavior.where(BOUTS.index != 5, "Out of sight"))
    assert rates(hidden) == pytest.approx(rates(holed, unscored="missing"))
    only_rests = BOUTS[BOUTS.Behavior.isin(["rest", "groom"])]
    assert rates(only_rests, None, unscored="moving", window="0:30") == pytest.approx(RATES)


def test_a_long_break_needs_the_users_word():
    twice = pd.concat([BOUTS, BOUTS.assign(Start=BOUTS.Start + 900, Stop=BOUTS.Stop + 900)])
    with pytest.raises(InputError, match="nothing is scored for 870"):
        rates(twice)
    assert rates(twice, unscored="missing") == pytest.approx(RATES)


def test_bouts_sampled_now_and_then_do_not_have_rests_between_them():
    sampled = BOUTS.assign(Start=BOUTS.Start + 9 * BOUTS.index, Stop=BOUTS.Stop + 9 * BOUTS.index)
    with pytest.raises(InputError, match="far more time is not scored"):
        rates(sampled)


def test_a_watch_censors_at_its_ends():
    assert rates(BOUTS, window="2:25") == pytest.approx({"stopping": 3 / 12, "starting": 2 / 11})
    assert rates(BOUTS, window="0:36") == pytest.approx({"stopping": 4 / 18, "starting": 3 / 18})


def test_point_events_are_turns_while_the_animal_moves():
    log = with_rows(*[("Turn", t, t) for t in (1, 3, 6, 12, 29)], ("bite", 2, 2))
    assert rates(log) == pytest.approx({"turning": 4 / 18} | RATES)
    assert rates(log, turns="bite")["turning"] == pytest.approx(1 / 18)
    points = pd.DataFrame({"Behavior": "turn", "Status": "POINT", "Time": [1, 3, 6, 12, 29]})
    assert rates(pd.concat([as_events(BOUTS), points])) == pytest.approx(rates(log))


def test_each_observation_is_a_watch_of_its_own():
    log = pd.concat([BOUTS.assign(**{"Observation id": i, "Subject": "focal"}) for i in range(5)])
    assert rates(as_events(log)) == pytest.approx(RATES)
    assert fit(log, moving="walk,fly").source.individuals == 5


def test_a_start_without_its_stop_is_refused():
    with pytest.raises(InputError, match=r"row \d+: 'walk' starts again without a STOP"):
        rates(as_events(BOUTS).drop(index=10))
    with pytest.raises(InputError, match="'fly' never stops"):
        rates(as_events(BOUTS).drop(index=14))


def test_durations_in_order_are_joined_and_shuffled_ones_refused():
    bouts = BOUTS.assign(duration=BOUTS.Stop - BOUTS.Start, censored=np.arange(10) == 9)
    bouts = bouts.drop(columns=["Start", "Stop"])
    assert rates(bouts) == pytest.approx(RATES)
    with pytest.raises(InputError, match="not in order of time"):
        rates(bouts.sort_values("Behavior"))


def test_runs_that_follow_each_other_end_in_turns():
    runs = BOUTS.assign(Behavior="run", duration=BOUTS.Stop - BOUTS.Start)
    assert rates(runs, None) == pytest.approx({"turning": 10 / 30})
    sides = BOUTS.replace({"walk": "left", "fly": "right", "groom": "rest"})
    assert rates(sides, None) == pytest.approx({"turning": 1 / 18} | RATES)


@pytest.mark.parametrize(
    ("name", "stopping"), [("boris-tabular.csv", 4 / 24.55), ("boris-aggregated.tsv", 10 / 92.225)]
)
def test_real_boris_exports(real_data, name, stopping):
    fits = fit(real_data / name, moving="s")
    assert (fits.source.kind, fits.source.format, fits.source.time_unit) == ("log", "BORIS", "s")
    assert fits.law(process="stopping")() == pytest.approx(stopping)


def test_a_log_of_turns_alone_counts_the_whole_watch():
    log = pd.DataFrame({"id": list("aaabb"), "behaviour": "turn", "time": [1, 2, 7, 3, 9]})
    assert rates(log, None, window="0:10") == pytest.approx({"turning": 5 / 20})


def test_labels_of_unknown_meaning_are_listed():
    with pytest.raises(InputError, match=r"row 3: 'groom'.*labels are: fly, groom, rest, walk"):
        fit(BOUTS)


def test_a_log_in_other_words_is_not_taken_for_scans():
    events = as_events(BOUTS.assign(Start=BOUTS.Start + 0.01)).replace(
        {"START": "AN", "STOP": "AUS"}
    )
    with pytest.raises(InputError, match="starts and stops of a log"):
        rates(events)


def test_a_bout_without_its_time_is_refused_rather_than_taken_for_a_rest():
    with pytest.raises(InputError, match="row 7: the behaviour has no time"):
        rates(BOUTS.assign(Start=BOUTS.Start.where(BOUTS.index != 6)))


@pytest.mark.parametrize("seed", range(4))
def test_random_overlapping_bouts_agree_with_a_count_second_by_second(seed):
    random = np.random.default_rng(seed)
    start = random.integers(0, 300, 40)
    log = pd.DataFrame({"start": start, "stop": start + random.integers(1, 12, 40)})
    log["behaviour"] = random.choice(["walk", "fly", "groom"], 40)
    moving = np.zeros(320, dtype=int)
    for bout in log[log.behaviour != "groom"].itertuples():
        moving[bout.start : bout.stop] = 1
    changes = np.diff(moving)
    counted = {"stopping": np.sum(changes < 0) / moving.sum()}
    counted["starting"] = np.sum(changes > 0) / np.sum(1 - moving)
    assert rates(log, window="0:320") == pytest.approx(counted)


def boris_export(offset=0.0, until=600.0, behaviour="walk", media="600.000"):
    """Six observations of ten minutes, scored `until` a time. Walks last 4 s, and rests 6 s."""
    starts = np.arange(3, until, 10.0)
    events = [(t, "POINT") for t in starts]
    if behaviour == "walk":
        events = [each for t in starts for each in ((t, "START"), (t + 4, "STOP"))]
    rows = [
        (f"o{k}", offset, media, "ant", behaviour, kind, t + offset)
        for k in range(6)
        for t, kind in events
    ]
    names = ["Observation id", "Time offset (s)", "Media duration (s)", "Subject", "Behavior"]
    return pd.DataFrame(rows, columns=[*names, "Behavior type", "Time"])


@pytest.mark.parametrize("media", ["600.000", "250.000;350.000|90.000"])
@pytest.mark.parametrize("offset", [0, -120, 36000])
def test_a_boris_watch_runs_from_its_offset_through_all_its_videos(offset, media):
    turns = boris_export(offset, behaviour="turn", media=media)
    assert rates(turns, moving=None) == pytest.approx({"turning": 0.1})
    walks = rates(boris_export(offset, media=media), moving="walk")
    assert walks == pytest.approx({"stopping": 1 / 4, "starting": 59 / (59 * 6 + 3)})


def test_the_unscored_end_of_a_video_is_no_rest():
    found = rates(boris_export(until=500), moving="walk")
    assert found == pytest.approx({"stopping": 1 / 4, "starting": 1 / 6})
    with pytest.raises(InputError, match="only a part of it may have been scored"):
        fit(boris_export(until=450, behaviour="turn"))


def test_one_behaviour_may_be_on_under_two_modifiers():
    slow = boris_export().assign(**{"Modifier #1": "slow"})
    fast = slow.assign(**{"Modifier #1": "fast", "Time": slow.Time + 1})
    assert rates(pd.concat([slow, fast]), moving="walk")["stopping"] == pytest.approx(1 / 5)


def test_a_bout_with_no_behaviour_and_no_end_is_left_out():
    assert rates(with_rows(("NA", 10, np.nan))) == pytest.approx(RATES)
