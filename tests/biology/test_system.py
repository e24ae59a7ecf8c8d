import pytest

from preytaxis.biology import InputError
from preytaxis.biology.system import Species, System


def test_new_parameter_values_reach_every_term_of_a_copy():
    values = {"chi": 2.0, "r": 3.0, "unused": 1.0}
    system = System(
        Species(diffusion=0.1, reaction="r * V", parameters=values),
        Species(taxis="chi / V", reaction=lambda N: -N, parameters=values),
    )
    changed = system.with_parameters({"chi": 5})
    assert changed.parameters == {"r": 3, "chi": 5}
    assert changed.predator.taxis(V=2) == 2.5
    assert changed.predator.reaction(N=2) == -2
    assert system.predator.taxis(V=2) == 1
    with pytest.raises(InputError, match=r"no formula uses a parameter 'Chi'. Did you mean 'chi'"):
        system.with_parameters({"Chi": 1})


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"diffusion": -1}, "diffusion = '-1.0' is negative"),
        ({"taxis": "S"}, "taxis: 'S' uses S"),
        ({"reaction": "r * V"}, "reaction: unknown name 'r'"),
    ],
)
def test_unusable_terms_are_named(terms, message):
    with pytest.raises(InputError, match=message):
        System(Species(**terms), Species())
