import numpy as np
import pytest
from scipy.integrate import solve_ivp

from preytaxis.biology import SATIATION_LAWS, TURNING_LAWS, Forager, Habitat, InputError, Prey

RESPONSES = {
    "type-I": ({"a": 11, "b": 1, "c": 10}, lambda v: min(v, 10) / 11),
    "type-II": ({"a": 0.9, "b": 1}, lambda v: 0.9 * v / (1 + v)),
    "type-III": ({"a": 0.9, "b": 1}, lambda v: 0.9 * v**2 / (1 + v**2)),
    "type-IV": ({"a": 1.4, "b": 1, "c": 10}, lambda v: 1.4 * v / (1 + v + v**2 / 10)),
}


@pytest.mark.parametrize("gamma", [0.5, 1, 2.5])
@pytest.mark.parametrize("name", RESPONSES)
def test_settled_satiation_is_where_the_ode_ends(name, gamma):
    values, response = RESPONSES[name]
    forager = Forager(1, 1, satiation=SATIATION_LAWS[name](C1=2, C2=1, gamma=gamma, **values))
    prey = [0, 0.3, 4, 25]
    eaten = np.array([response(v) for v in prey])
    run = solve_ivp(
        lambda t, s: 2 * (1 - s) ** gamma * eaten - s, (0, 40), 0 * eaten, rtol=1e-10, atol=1e-12
    )
    assert forager.settled_satiation(prey) == pytest.approx(run.y[:, -1], abs=1e-8)


def test_ladybird_satiation_and_turning(ladybird):
    satiation = ladybird.settled_satiation([0, 10, 1000])
    assert satiation == pytest.approx([0, 0.072850, 0.768065], abs=5e-7)
    assert ladybird.turning(S=satiation) == pytest.approx([1.7115, 4.161659, 53.916792], abs=5e-7)


def test_the_threshold_law_spans_its_published_range():
    law = TURNING_LAWS["threshold"](A=3.19, B=7.43, S_0=0.0379, power=2)
    assert law(S=[0, 0.0379, 0.85]) == pytest.approx([3.19, 3.19, 10.62])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Forager(1, -1), "turning = '-1.0' is negative"),
        (lambda: Forager(0, 1), "speed is 0"),
        (lambda: Forager(1, "S"), "nothing says how S changes"),
        (lambda: Forager(1, "N"), "may depend on S, V and x only"),
        (lambda: Forager(1, 1, stopping=1), "without starting"),
        (lambda: Forager(1, "S - 0.3", satiation="V - S").check([0.1, 0.9]), "at S = 0.1"),
        (lambda: Forager(1, 1, satiation="V - S").check([2]), "would pass 1"),
        (lambda: Forager(1, 1, satiation="(0.2-S)*(S-0.5)*(S-0.8)").check([1]), "more than one"),
        (lambda: Prey("2 + cos(x)", period=5), "does not repeat every 5"),
        (lambda: Prey("cos(x)").at([3]), "negative"),
        (lambda: Habitat(1, "reflect"), "Did you mean 'reflecting'"),
        (lambda: TURNING_LAWS["log"](B=1), "needs a value for S_max"),
    ],
)
def test_refusals_name_the_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
