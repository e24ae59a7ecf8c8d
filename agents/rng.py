"""Every individual carries its own random stream, so the order of work cannot change a result.

A stream is a 64-bit counter, and a draw is a scrambled count (SplitMix64: Steele, Lea and Flood
2014). Both engines use the same streams, so one seed gives the same animals in both.
"""

_ALL, STRIDE, BRANCH = 2**64 - 1, 0x9E3779B97F4A7C15, 0xD1B54A32D192ED03
MULTIPLIERS = _FIRST, _SECOND = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_BOTH = 2**128 + 1
_BOTH_ALL, _STRIDES = _BOTH * _ALL, STRIDE + (2 * STRIDE << 128)
#: The released are numbered from 1. Offspring draw their ids, from this value up.
BORN = 2**62
#: What is left of a clock that rounding alone has run out. Its event follows at once.
LAST_TICK = 1e-100


def draw(stream: int) -> tuple[int, float]:
    """The stream moved on, and a uniform number strictly between 0 and 1."""
    stream = (stream + STRIDE) & _ALL
    return stream, ((_scramble(stream) >> 12) + 0.5) * 2.0**-52


def draw_two(stream: int) -> tuple[int, float, float]:
    """`draw` twice. Both counts are scrambled at once, 128 bits apart in one whole number."""
    bits = stream * _BOTH + _STRIDES & _BOTH_ALL
    stream = bits >> 128
    bits = ((bits ^ bits >> 30) & _BOTH_ALL) * _FIRST & _BOTH_ALL
    bits = ((bits ^ bits >> 27) & _BOTH_ALL) * _SECOND & _BOTH_ALL
    bits ^= bits >> 31
    return stream, (((bits & _ALL) >> 12) + 0.5) * 2.0**-52, ((bits >> 140) + 0.5) * 2.0**-52


def branch(stream: int) -> tuple[int, int]:
    """The stream and the id of an offspring born at this point of its parent's stream."""
    child = _scramble(stream ^ BRANCH)
    return child, child >> 2 | BORN


def _scramble(bits: int) -> int:
    bits = (bits ^ bits >> 30) * _FIRST & _ALL
    bits = (bits ^ bits >> 27) * _SECOND & _ALL
    return bits ^ bits >> 31
