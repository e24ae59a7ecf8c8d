"""S integrated along tracks, against exact solutions and SciPy's."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from preytaxis.biology import InputError
from preytaxis.fitting import fit
from preytaxis.fitting.trajectories.prey_met import satiation_along_tracks


def along(change, time, prey, start):
    """Two animals that meet the same prey."""
    animal, start = np.repeat([0, 1], len(time)), np.repeat(start, len(time))
    return satiation_along_tracks(change, animal, np.tile(time, 2), np.tile(prey, 2), start=start)


def test_a_nonlinear_gut_is_integrated_to_second_order():
    def change(S, V):
        return V * (1 - S) ** 2 - S

    def prey(time):
        return 3 + 3 * np.sin(time)

    exact = solve_ivp(
        lambda t, S: change(S, prey(t)),
        (0, 6),
        [0.0, 0.9],
        dense_output=True,
        rtol=1e-11,
        atol=1e-12,
    ).sol
    errors = [
        np.abs(along(change, t, prey(t), [0.0, 0.9]).satiation - exact(t).ravel()).max()
        for t in (np.linspace(0, 6, 2001), np.linspace(0, 6, 4001))
    ]
    assert errors[1] < 1e-4
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.15)


def test_a_gut_that_empties_stays_empty_until_the_next_meal():
    time = np.linspace(0, 5, 501)
    met = along(lambda S, V: V - 0.5 + 0 * S, time, 1.0 * (time > 4), [1.0, 0.5])
    for found, start in zip(met.satiation.reshape(2, -1), (1, 0.5), strict=True):
        exact = np.maximum(start - time / 2, 0) + np.maximum(time - 4, 0) / 2
        assert found == pytest.approx(exact, abs=0.006)


def test_an_unknown_start_is_left_out_or_owned_up_to():
    """With dS/dt = V − S, the start is down to a tenth after ln 10."""
    time = np.linspace(0, 5, 501)
    long = along(lambda S, V: V - S, time, 0.3 + 0 * time, [-1.0, -1.0])
    assert long.satiation == pytest.approx(0.3)
    assert long.known.tolist() == np.tile(time > np.log(10), 2).tolist()
    short = along(lambda S, V: V - S, time / 5, 0.3 + 0 * time, [-1.0, -1.0])
    assert short.known.all()
    assert short.doubt == pytest.approx(1 - np.exp(-1), rel=1e-3)


def test_prey_and_hours_unfed_give_the_fit_that_satiation_gives(walk):
    """Without prey S decays at 0.3 a second, or 18 a minute. The start is 0.1 to 0.9."""
    tracks = walk(lambda S: 2 + 10 * S, animals=20, frames=300, digestion=0.3).drop(columns="state")
    first = tracks.groupby("id").satiation.transform("first")
    recorded = tracks.drop(columns="satiation").assign(aphids=0.0, fasted_s=-np.log(first) / 0.3)
    recorded.loc[recorded.time > 0, "fasted_s"] = np.nan
    flags = {"prey": "aphids", "satiation_change": "V - 18 * S [1/min]", "laws": ["linear"]}
    found = fit(recorded, unfed="fasted_s", time_unit="s", **flags)
    assert found.best.parameters == pytest.approx(
        fit(tracks, laws=["linear"]).best.parameters, 1e-3
    )
    assert not found.tracks.doubts
    assert (
        "assumed start" in fit(recorded.assign(time=tracks.time / 1000), **flags).tracks.doubts[-1]
    )
    with pytest.raises(InputError, match="prey density is negative"):
        fit(recorded.assign(aphids=-1), **flags)
