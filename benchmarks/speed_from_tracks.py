"""From simulated tracks to the spread speed: its error, and how often its interval holds the truth.

`python speed_from_tracks.py [REPEATS] [unfed|prey]`. The tracks are planar, in mm and seconds, and
have no column of satiation. The scenario is in metres and days.
"""

import sys

import numpy as np

from preytaxis.app import load_scenario, with_fits
from preytaxis.app.fitted_scenario import resamples_of
from preytaxis.app.scenarios.files import bundled_file
from preytaxis.bridge.jobs import InPlace
from preytaxis.bridge.prediction import Resampler, predict, rough_speed
from preytaxis.data import make_tracks
from preytaxis.fitting import fit

#: The line that spreads as the simulated plane does.
TRUE = {
    "predator.speed": f"{make_tracks.SPEED / 2**0.5} [mm/s]",
    "predator.turning": "0.05 + 0.4 * S [1/s]",
    "predator.stopping": "0.02 + 0.05 * S [1/s]",
    "predator.starting": "0.05 [1/s]",
}
#: An animal that fills and drains within a film, so that S must be followed along its track.
QUICK = {"predator.satiation": "1e-4 * V * (1 - S) - 0.02 * S [1/s]"}


def prey(x):
    return 20 + 290 * (1 - np.cos(2 * np.pi * x / 500))


def trial(design, seed):
    random, even = np.random.default_rng(seed), {"prey.density": 200}
    blank = load_scenario(
        bundled_file("my-beetle.toml"), even | (QUICK if design == "prey" else {})
    )
    if design == "unfed":
        table, columns = make_tracks.tracks(random), {"unfed": "hours unfed"}
    else:
        table = make_tracks.tracks(random, frames=960, prey=prey, feeding=1e-4, digestion=0.02)
        columns = {"prey": "prey"}
    laws = ["constant", "linear"]
    fits = fit(table, laws=laws, bootstrap=100, seed=seed, **columns, **blank.satiation_arguments())
    scenario, true = with_fits(blank, fits), blank.changed(TRUE)
    resampler = Resampler(resamples_of(blank, scenario, fits), executor=InPlace())
    found = predict(scenario.experiment(), resampler, pulled=True)
    speed, truth = (rough_speed(each.forager, each.prey, "kinetic") for each in (scenario, true))
    low, high = found.speeds["kinetic"]
    return speed / truth - 1, (high - low) / 2 / truth, low <= truth <= high


if __name__ == "__main__":
    repeats = int(sys.argv[1]) if sys.argv[1:] else 100
    for design in sys.argv[2:] or ["unfed", "prey"]:
        rows = [trial(design, seed) for seed in range(1, repeats + 1)]
        (error, half, covered), scatter = np.mean(rows, axis=0), np.std(rows, axis=0)[0]
        print(
            f"{design}: mean error {error:+.2%}, SD {scatter:.2%}, mean half-width {half:.2%}, "
            f"covered {covered * repeats:.0f} of {repeats}",
            flush=True,
        )
