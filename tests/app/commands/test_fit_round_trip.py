"""The agents' own tracks give back the rates that the scenario gave them."""

from pathlib import Path

import pandas as pd
import pytest

from preytaxis.fitting import fit, load_fits

SCENARIO = """
[predator]
speed = 2
satiation = "V - S"
turning = "4 + 6 * S"
stopping = "10 * S"
starting = 8

[prey]
density = "0.5 + 0.4 * sin(2 * pi * x / 20)"
period = 20

[experiment]
kind = "distribution"
duration = 10

[agents]
scale = 100
"""


@pytest.mark.slow
def test_exported_tracks_are_read_back(preytaxis):
    Path("known.toml").write_text(SCENARIO)
    ran = preytaxis("run", "known.toml", "--tracks", 300, "--track-interval", 0.01, "--out", "run")
    assert ran.status == 0, ran.err
    assert preytaxis("fit", "run/tracks.csv", "--law", "linear", "--out", "fit").status == 0
    stateless = pd.read_csv("run/tracks.csv", comment="#").drop(columns="state")
    for fits in (load_fits("fit/fit.json"), fit(stateless, laws=["linear"])):
        found = {name: float(fits.law(process=name)(S=0.5)) for name in fits.processes}
        assert found == pytest.approx({"turning": 7, "stopping": 5, "starting": 8}, rel=0.05)
        assert fits.speed.value == pytest.approx(2, rel=1e-3)
