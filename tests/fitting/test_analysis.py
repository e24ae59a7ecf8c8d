"""A scenario as the source of dS/dt."""

import pandas as pd
import pytest

from preytaxis.biology import InputError
from preytaxis.fitting import fit

TRIALS = pd.DataFrame({"hours_unfed": [0, 6, 12, 24, 48], "turns": [61, 40, 29, 15, 10]}).assign(
    exposure_min=10
)


class Scenario:
    def satiation_arguments(self):
        return {"satiation_change": "-2.4 * S", "satiation_time_unit": "day"}


def test_a_scenario_gives_the_rate_of_digestion():
    by_scenario = fit(TRIALS, unfed="hours_unfed", scenario=Scenario(), laws=["linear"])
    by_number = fit(TRIALS, unfed="hours_unfed", digestion=0.1, laws=["linear"])
    assert by_scenario.best.parameters == pytest.approx(by_number.best.parameters, rel=1e-4)


def test_a_scenario_without_a_use_is_refused():
    with pytest.raises(InputError, match="only turns"):
        fit(TRIALS, scenario=Scenario())
