"""Formulas and random numbers on vectors, against NumPy and plain Python."""

import ctypes

import numpy as np
import pytest
import sympy

from preytaxis.agents import rng
from preytaxis.agents.compiled.simd import functions, self_check
from preytaxis.agents.compiled.simd.program import Program
from preytaxis.agents.compiled.simd.vectors import BITS, REALS
from preytaxis.biology import Formula, NumericalError

EDGES = [0, 1, -1, 2, -2, 0.5, np.pi, -np.pi, 1e-310, 709.7, -745, 800, np.inf, -np.inf, np.nan, 3]


def compute(write, *rows):
    """What `write(program)` makes of these rows."""
    program = Program(len(rows[0]), len(rows), np.dtype([]))
    program[0] = write(program)
    compiled = program.compile()
    lanes = np.array(rows)
    function = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 6)
    assert (
        function(compiled.address)(lanes.ctypes.data, 0, 0, 0, lanes.shape[1], lanes.ctypes.data)
        == 0
    )
    return lanes[0]


@pytest.mark.parametrize(
    "text",
    [
        *("exp(a)", "log(a)", "sin(a)", "cos(a)", "sqrt(a)", "a^b", "max(a, b)", "mod(a, b)"),
        "step(a - b) * 2 - a^3 / (7 * b^2)",
    ],
)
def test_a_formula_is_what_numpy_makes_of_it(text):
    formula, random = Formula(text), np.random.default_rng(1)
    edges = np.reshape(np.meshgrid(EDGES, EDGES), (2, -1))
    if text in ("a^b", "sqrt(a)", "mod(a, b)"):
        edges = np.where(np.isfinite(edges) & (edges != 1e-310), edges, 1.5)
    a, b = np.hstack([edges, random.normal(size=(2, 400)) * 10 ** random.uniform(-2, 2, (2, 400))])
    assert functions.can_evaluate(formula.expression)
    found = compute(
        lambda p: functions.evaluate(p, formula.expression, {"a": p[0], "b": p[1]}), a, b
    )
    floor = 1e-13 if text.startswith(("sin", "cos", "mod")) else 1e-320
    np.testing.assert_allclose(found, formula(a=a, b=b), rtol=1e-11, atol=floor)


def test_a_wave_does_not_dip_below_zero_by_rounding():
    a = np.array([0, np.pi, 1e-9, np.pi - 1e-9])
    for text in ("sin(a)", "1 - cos(a)", "1 + cos(a)"):
        expression = Formula(text).expression
        assert (
            compute(lambda p, e=expression: functions.evaluate(p, e, {"a": p[0]}), a) >= 0
        ).all()


def test_the_streams_are_the_plain_ones():
    streams = np.random.default_rng(1).integers(2**64, size=64, dtype=np.uint64)
    moved, uniform = zip(*map(rng.draw, streams.tolist()), strict=True)
    bits = streams.view(float)
    assert compute(lambda p: functions.draw(p[0].view(BITS))[1], bits).tolist() == list(uniform)
    found = compute(lambda p: functions.draw(p[0].view(BITS))[0].view(REALS), bits)
    assert found.view(np.uint64).tolist() == list(moved)


def test_a_compiler_that_gets_its_sums_wrong_is_refused(monkeypatch):
    monkeypatch.setitem(functions._FUNCTIONS, sympy.exp, lambda x: functions.exp(x) * (1 + 1e-9))
    with pytest.raises(NumericalError, match="check of itself"):
        self_check.check_compiler.__wrapped__()
