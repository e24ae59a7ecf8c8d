"""The angles of simulated tracks, and their way into a scenario in the plane."""

import numpy as np
import pytest

from preytaxis.app import load_scenario
from preytaxis.biology import InputError
from preytaxis.fitting import fit

#: Each law with its mean cosine. I₁(2)/I₀(2) is 0.697775.
LAWS = {
    "wrapped-cauchy": (lambda random, n: np.log(2) * random.standard_cauchy(n), 0.5),
    "von-mises": (lambda random, n: random.vonmises(np.pi, 2, n), -0.697775),
}


def fitted(walk, law, turning):
    tracks = walk(lambda S: turning + 0 * S, animals=60, angle=LAWS[law][0]).drop(columns="state")
    tracks[["x", "y"]] += np.random.default_rng(1).normal(0, 5e-4, (len(tracks), 2))
    return fit(tracks, laws="constant")


def planar(fits, folder, turn_angle):
    fits.save(folder / "fit.json")
    link = {"fit": str(folder / "fit.json")}
    changes = {"predator.speed": link, "predator.turning": link, "domain.dimensions": 2}
    return load_scenario("butterfly", changes | {"predator.turn_angle": turn_angle or link})


@pytest.mark.parametrize("law", LAWS)
def test_resolved_turns_give_their_law_and_their_own_rate(law, walk, tmp_path):
    fits = fitted(walk, law, turning=10)
    best = fits.turn_angle.models[0]
    assert (best.name, fits.turn_angle.flags) == (law, [])
    psi, error = best.mean_cosine.value, best.mean_cosine.standard_error
    assert abs(psi - LAWS[law][1]) < 3 * error < 0.06
    forager = planar(fits, tmp_path, None).forager
    assert forager.turn_angle == best.law
    # 3,000 turns give R to 2%, and ψ adds as much.
    assert (forager.speed, forager.turning()) == (pytest.approx(2, 2e-3), pytest.approx(10, 0.08))


def test_unresolved_turns_give_the_same_persistence_with_any_angles(walk, tmp_path):
    fits = fitted(walk, "wrapped-cauchy", turning=60)
    assert fits.turn_angle is None
    assert any("only R(1 − ψ)" in note for note in fits.notes)
    scenario = planar(fits, tmp_path, {"law": "von-mises", "mean_cosine": 0.1})
    for psi in (-0.5, 0.8):
        turning = scenario.changed({"predator.turn_angle.mean_cosine": psi}).forager.turning()
        assert turning * (1 - psi) == pytest.approx(30, abs=6 * fits.best.standard_errors["A"])
    with pytest.raises(InputError, match="does not resolve"):
        planar(fits, tmp_path, None)
