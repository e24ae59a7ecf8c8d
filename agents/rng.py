"""Every individual carries its own random stream, so the order of work cannot change a result.

A stream is a 64-bit counter, and a draw is a scrambled count (SplitMix64: Steele, Lea and Flood
2014). Both engines use the same streams, so one seed gives the same animals in both.
"""

import math

import numpy as np

from ..core.kernels import jit

_ALL, _STRIDE, _BRANCH = 2**64 - 1, 0x9E3779B97F4A7C15, 0xD1B54A32D192ED03
_FIRST, _SECOND = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_BOTH = 2**128 + 1
_BOTH_ALL, _STRIDES = _BOTH * _ALL, _STRIDE + (2 * _STRIDE << 128)
#: The released are numbered from 1. Offspring draw their ids, from this value up.
_BORN = 2**62
#: What is left of a clock that rounding alone has run out. Its event follows at once.
LAST_TICK = 1e-100


def draw(stream: int) -> tuple[int, float]:
    """The stream moved on, and a uniform number strictly between 0 and 1."""
    stream = (stream + _STRIDE) & _ALL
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
    child = _scramble(stream ^ _BRANCH)
    return child, child >> 2 | _BORN


def _scramble(bits: int) -> int:
    bits = (bits ^ bits >> 30) * _FIRST & _ALL
    bits = (bits ^ bits >> 27) * _SECOND & _ALL
    return bits ^ bits >> 31


@jit()
def native_draw(stream: np.uint64) -> tuple[np.uint64, float]:
    """`draw` for compiled code."""
    stream = stream + np.uint64(_STRIDE)
    # The top bits become the fraction of a number from 1 to 2.
    bits = np.uint64(_native_scramble(stream) >> np.uint64(12) | np.uint64(1023 << 52))
    return stream, bits.view(np.float64) - (1 - 2.0**-53)


@jit()
def native_branch(stream: np.uint64) -> tuple[np.uint64, np.int64]:
    """`branch` for compiled code."""
    child = _native_scramble(stream ^ np.uint64(_BRANCH))
    return child, np.int64(child >> np.uint64(2)) | _BORN


@jit()
def _native_scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(_FIRST)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(_SECOND)
    return bits ^ bits >> np.uint64(31)


_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))
_LOG_TWO = math.log(2)


@jit(fastmath={"contract"}, forceinline=True)
def exponential(uniform: float) -> float:
    """−ln(uniform) to 13 digits. Unlike the library's logarithm, it runs in vector registers."""
    bits = np.float64(uniform).view(np.int64)
    power = (bits - _ROOT_HALF) >> 52
    fraction = np.int64(bits - (power << 52)).view(np.float64)
    ratio = (fraction - 1) / (fraction + 1)  # ln(fraction) = 2 artanh(ratio)
    z = ratio * ratio
    tail = 1 / 9 + z * (1 / 11 + z * (1 / 13 + z * (1 / 15)))
    series = 1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * tail)))
    return float(-np.int32(power) * _LOG_TWO - 2 * ratio * series)
