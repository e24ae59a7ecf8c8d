import pytest
from hypothesis import given
from hypothesis import strategies as st

from preytaxis.agents import rng


def test_the_stream_is_splitmix64():
    """The generator's published first output from the seed 0."""
    assert rng.draw(0)[1] == pytest.approx(0xE220A8397B1DCDAF / 2**64, abs=2**-52)


@given(st.integers(0, 2**64 - 1))
def test_two_draws_at_once_are_two_draws(stream):
    after, first = rng.draw(stream)
    after, second = rng.draw(after)
    assert rng.draw_two(stream) == (after, first, second)
