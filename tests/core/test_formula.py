import math
import pickle

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from preytaxis.biology import Formula, InputError
from preytaxis.core.formula import as_rate
from preytaxis.core.kernels import Kernel, evaluate

EVERY_FUNCTION = (
    "exp(-S) + ln(1 + S) + log10(2 + S) + sqrt(S) + sin(S) * cos(pi * S) + tan(S) + atan(S)"
    " + sinh(S) / cosh(S) + tanh(S) + erf(S) + abs(S - 0.5) + max(S, 0.3, S^2) + min(S, 0.6)"
    " + step(S - 0.5) + mod(S, 0.35) + (1 - S)^lambda + 1 / (1 + S)^2"
)


def by_hand(s):
    return (
        math.exp(-s) + math.log(1 + s) + math.log10(2 + s) + s**0.5
        + math.sin(s) * math.cos(math.pi * s) + math.tan(s) + math.atan(s) + 2 * math.tanh(s)
        + math.erf(s) + abs(s - 0.5) + max(s, 0.3) + min(s, 0.6) + (s > 0.5) + s % 0.35
        + (1 - s) ** 1.5 + 1 / (1 + s) ** 2
    )  # fmt: skip


@numba.njit
def through_kernel(address, constants, inputs, rates):
    outputs = np.zeros((rates, inputs.shape[1] + 3))
    evaluate(address, constants, inputs, outputs, inputs.shape[1])
    return outputs[:, :-3]


@pytest.mark.parametrize("written", [EVERY_FUNCTION, lambda S: by_hand(S)], ids=["text", "python"])
def test_arrays_numbers_and_machine_code_give_the_value_and_its_slope(written):
    rate = as_rate(written, ["S"], {"lambda": 1.5})
    points = np.array([0.1, 0.4, 0.55, 0.9])
    values = [by_hand(s) for s in points]
    slopes = [(by_hand(s + 1e-6) - by_hand(s - 1e-6)) / 2e-6 for s in points]
    kernel = Kernel([rate, rate.derivative("S"), Formula(2.5)], ["V", "S"])
    compiled = through_kernel(kernel.address, kernel.constants, np.stack([0 * points, points]), 3)
    assert rate(S=points) == pytest.approx(values, rel=1e-14)
    assert [rate.scalar("V", "S")(7, s) for s in points] == pytest.approx(values, rel=1e-14)
    assert rate.derivative("S")(S=points) == pytest.approx(slopes, rel=1e-7)
    assert compiled == pytest.approx(np.array([values, slopes, [2.5] * 4]), rel=1e-7)


def test_a_new_parameter_value_compiles_nothing():
    first, second = (Kernel([Formula("a * S", {"a": a}), Formula(a)], ["S"]) for a in (1, 2))
    assert first.address == second.address


@pytest.mark.parametrize(
    ("text", "value"),
    [("2^3^2", 512), ("-2^2", -4), ("2**-1", 0.5), ("1/3", 1 / 3), ("007 − 1e-1 × 5", 6.5),
     ("E + I + gamma + `a b`", 4), ("0.1234567890123456789 * E", 0.12345678901234568)],
)  # fmt: skip
def test_arithmetic(text, value):
    assert Formula(text, dict.fromkeys(["E", "I", "gamma", "a b"], 1))() == value


@pytest.mark.parametrize(
    "text", ["1 + S + a * S^2 - S^3", "S^2 + S^3", "2 + S * exp(S) + S^2", "1 + a + S / a + a^2"]
)
def test_the_quick_forms_keep_the_value(text):
    rate = Formula(text, {"a": 0.7})
    kernel = Kernel([rate], ["S"])
    compiled = through_kernel(kernel.address, kernel.constants, np.array([[0.3]]), 1)
    assert [rate.scalar("S")(0.3), compiled[0, 0]] == pytest.approx(
        [float(rate(S=0.3))] * 2, rel=1e-14
    )


def test_slopes_stay_finite_below_a_threshold():
    law = Formula("max(S - a, 0)^p", {"a": 0.25, "p": 0.5})
    assert law.derivative("S")(S=[0.1, 0.5]) == pytest.approx([0, 1])
    assert law.derivative("p")(S=[0.1, 0.5]) == pytest.approx([0, 0.5 * math.log(0.25)])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').system('true')", "not allowed"),
        ("S.real", "not allowed"),
        ("open(S)", "not a function"),
        ("S if S else 1", "misses a sign"),
        ("2S", "misses a sign"),
        ("0,5", "not arithmetic"),
        ("9^9^9^9", "too large"),
        ("((2*S)^99)^99", "exponent"),
        ("S^1000", "exponent"),
        ("exp(exp(exp(99)))", "too large"),
        ("S/0", "divides by zero"),
        ("log(-1)", "no real value"),
        ("exp(" * 30 + "S" + ")" * 30, "nest"),
        ("S+" * 600 + "S", "1000 characters"),
        ("", "incomplete"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        Formula(text)


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match=r"unknown name 'gama'.*Did you mean 'gamma'"):
        as_rate("gama * S", ["S"], {"gamma": 1})


def test_a_formula_survives_pickling():
    assert pickle.loads(pickle.dumps(Formula("max(S, a)^a", {"a": 2})))(S=3) == 9


ATOMS = st.sampled_from(["S", "0", "1", "2", "9", "0.5", "1e300", "pi"])
TREES = st.recursive(
    ATOMS,
    lambda part: (
        st.builds("({}{}{})".format, part, st.sampled_from("+-*/^"), part)
        | st.builds(
            "{}({})".format, st.sampled_from(["exp", "log", "sqrt", "abs", "-", "tan"]), part
        )
    ),
)


@given(TREES | st.text(max_size=30) | st.text("S1.e+-*/^(), `", max_size=12))
@pytest.mark.slow
def test_any_text_gives_numbers_or_our_error(text):
    try:
        rate = as_rate(text, ["S"])
    except InputError:
        return
    assert rate(S=[0, 0.5]).shape == rate.derivative("S")(S=[0, 0.5]).shape == (2,)
