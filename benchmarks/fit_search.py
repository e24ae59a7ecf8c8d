"""Whether a fit without starting values finds the best optimum: `python fit_search.py [REPEATS]`.

The laws are the forms of one predictor in NIST's Statistical Reference Datasets for nonlinear
regression. The data are simulated, with parameters and noise of about the sizes found there. The
optimum to reach is the one that SciPy descends to from the true parameters.
"""

import sys
import time
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from preytaxis.biology import Formula
from preytaxis.fitting import fit


class Problem(NamedTuple):
    law: str
    truth: list[float]
    #: The first and last S, and the number of rows.
    grid: tuple[float, float, int]
    noise: float


_PEAKS = "b1*exp(-b2*S) + b3*exp(-(S-b4)^2/b5^2) + b6*exp(-(S-b7)^2/b8^2)"
_CUBICS = "(b1+b2*S+b3*S^2+b4*S^3)/(1+b5*S+b6*S^2+b7*S^3)"
_CYCLES = (
    "b1 + b2*cos(2*pi*S/12) + b3*sin(2*pi*S/12) + b5*cos(2*pi*S/b4) + b6*sin(2*pi*S/b4)"
    " + b8*cos(2*pi*S/b7) + b9*sin(2*pi*S/b7)"
)
PROBLEMS = {
    "Misra1a": Problem("b1*(1-exp(-b2*S))", [239, 5.5e-4], (78, 760, 14), 0.1),
    "Misra1b": Problem("b1*(1-(1+b2*S/2)^(-2))", [338, 3.9e-4], (78, 760, 14), 0.08),
    "Misra1c": Problem("b1*(1-(1+2*b2*S)^(-0.5))", [636, 2.1e-4], (78, 760, 14), 0.06),
    "Misra1d": Problem("b1*b2*S/(1+b2*S)", [437, 3e-4], (78, 760, 14), 0.07),
    "BoxBOD": Problem("b1*(1-exp(-b2*S))", [214, 0.55], (1, 10, 6), 17),
    "Chwirut": Problem("exp(-b1*S)/(b2+b3*S)", [0.19, 0.0061, 0.0105], (0.5, 6, 54), 3.3),
    "DanWood": Problem("b1*S^b2", [0.77, 3.86], (1.3, 1.7, 6), 0.03),
    "Lanczos": Problem(
        "b1*exp(-b2*S)+b3*exp(-b4*S)+b5*exp(-b6*S)",
        [0.095, 1, 0.86, 3, 1.56, 5],
        (0, 1.15, 24),
        3e-5,
    ),
    "Gauss1": Problem(_PEAKS, [99, 0.0105, 100, 67, 23, 72, 179, 18], (1, 250, 250), 2.3),
    "Gauss3": Problem(_PEAKS, [99, 0.011, 101, 112, 23, 74, 148, 20], (1, 250, 250), 2.3),
    "Kirby2": Problem(
        "(b1+b2*S+b3*S^2)/(1+b4*S+b5*S^2)",
        [1.67, -0.139, 0.0026, -0.0017, 2.2e-5],
        (10, 370, 151),
        0.16,
    ),
    "Hahn1": Problem(
        _CUBICS,
        [1.08, -0.123, 4.09e-3, -1.43e-6, -5.76e-3, 2.41e-4, -1.23e-7],
        (14, 850, 236),
        0.08,
    ),
    "Thurber": Problem(_CUBICS, [1288, 1491, 583, 75.4, 0.966, 0.398, 0.0497], (-3, 2.2, 37), 13.7),
    "MGH09": Problem(
        "b1*(S^2+S*b2)/(S^2+S*b3+b4)", [0.193, 0.191, 0.123, 0.136], (0.06, 4, 11), 0.007
    ),
    "MGH10": Problem("b1*exp(b2/(S+b3))", [0.0056, 6181, 345], (50, 125, 16), 2.6),
    "MGH17": Problem(
        "b1+b2*exp(-S*b4)+b3*exp(-S*b5)", [0.375, 1.94, -1.46, 0.0129, 0.0221], (0, 320, 33), 0.0014
    ),
    "Roszman1": Problem(
        "b1-b2*S-atan(b3/(S-b4))/pi", [0.2, -6.2e-6, 1204, -181], (-4870, -464, 25), 0.005
    ),
    "ENSO": Problem(
        _CYCLES, [10.5, 3.1, 0.53, 44.3, -1.6, 0.53, 26.9, 0.21, 1.5], (1, 168, 168), 2.2
    ),
    "Rat42": Problem("b1/(1+exp(b2-b3*S))", [72, 2.6, 0.067], (9, 79, 9), 1.2),
    "Rat43": Problem("b1/(1+exp(b2-b3*S))^(1/b4)", [700, 5.3, 0.76, 1.28], (1, 15, 15), 28),
    "Eckerle4": Problem("b1/b2*exp(-0.5*((S-b3)/b2)^2)", [1.55, 4.1, 451.5], (400, 500, 35), 0.007),
    "Bennett5": Problem("b1*(b2+S)^(-1/b3)", [-2524, 46.7, 0.932], (7.4, 12.3, 154), 0.002),
}


def attempt(problem: Problem, seed: int) -> tuple[float, bool]:
    """The log-likelihood that the fit gains on the reference, and whether it is flagged."""
    law, satiation = Formula(problem.law), np.linspace(*problem.grid)

    def curve(parameters: np.ndarray) -> np.ndarray:
        return law(S=satiation, **{f"b{k + 1}": value for k, value in enumerate(parameters)})

    truth = np.array(problem.truth, dtype=float)
    rate = np.random.default_rng(seed).normal(curve(truth), problem.noise)
    cost = least_squares(lambda p: curve(p * truth) - rate, np.ones(len(truth)), gtol=None).cost
    reference = -len(rate) * (np.log(4 * np.pi * cost / len(rate)) + 1) / 2
    lift = max(-2 * rate.min(), 0)  # Rates cannot be negative.
    table = pd.DataFrame({"S": satiation, "rate": rate + lift})
    best = fit(table, laws=[f"{lift:.17g} + {problem.law}"]).best
    return best.log_likelihood - reference, any("start" in flag for flag in best.flags)


if __name__ == "__main__":
    repeats = int(sys.argv[1]) if sys.argv[1:] else 1
    for name in sys.argv[2:] or PROBLEMS:
        began = time.process_time()
        gains, flagged = np.array([attempt(PROBLEMS[name], seed) for seed in range(repeats)]).T
        missed = gains < -0.02
        print(
            f"{name:9} reached {np.sum(~missed)} of {repeats}, bettered {np.sum(gains > 0.02)}, "
            f"flagged {flagged.sum():.0f}, missed unflagged {np.sum(missed & (flagged == 0))}, "
            f"{(time.process_time() - began) / repeats:.1f} CPU-s each",
            flush=True,
        )
