import numpy as np
import pytest

from preytaxis.fitting.estimation.curves import Curve, as_law
from preytaxis.fitting.estimation.observations import Counts, Rates
from preytaxis.fitting.estimation.regression import regress

SATIATION, WEIGHT = np.array([0.0, 0.0, 1.0, 1.0]), np.array([1.0, 3.0, 2.0, 2.0])
TOTAL = np.array([4.0, 8.0, 11.0, 17.0])


@pytest.mark.parametrize("kind", [Rates, Counts])
def test_a_line_through_two_satiations_meets_their_pooled_rates(kind):
    data = kind(SATIATION, TOTAL, WEIGHT, np.arange(4), 4)
    found = regress(Curve(as_law("1 + a + b * S")), data, np.array([1.0, 1.0]))
    assert found == pytest.approx([12 / 4 - 1, 28 / 4 - 12 / 4])
