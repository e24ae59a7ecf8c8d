"""A walk with the same diffusion and shares of modes as a forager's, but with one time scale.

A walk that was fitted to tracks has rates that lie far apart: it may turn ten times a second in one
mode, and keep its heading for a minute in another. Slowed as a whole, it would still spend nearly
all of its events on the fastest of them. Where movement depends on satiation alone, only D(S) and
the shares π(S) matter over long times. The even walk keeps those: from any mode it enters mode j at
the rate ρ πⱼ(S), its movers all turn at one rate, and they share the speed that gives D(S).
"""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from ...biology.forager import Forager
from ...biology.local_state import LocalState
from ...biology.modes import Switch
from ...biology.turn_angle import TurnAngle
from ...continuum.coefficients import decorrelation_rate
from ...core.formula import Array, Formula
from .model_scales import mixing_rates, stages

#: The shares and the logarithm of the speed are polynomials in S that are good to this, which is a
#: twentieth of the error that a stand-in aims at. Higher degrees than this would lose digits.
_TOLERANCE, _HIGHEST_DEGREE = 1e-4, 14


def even_walk(forager: Forager, satiations: tuple[float, float]) -> Forager:
    """The even walk for this range of satiation, or the forager itself if it has none.

    Modes keep their names, births, deaths and feeding, and types their paces.
    """
    if any(rate.variables - {"S"} for rate in forager.movement_rates) or forager.drifts:
        return forager
    low, high = satiations
    nodes = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, 129))) / 2
    true = LocalState(forager, 0.0, satiation=nodes)
    names, modes = list(forager.modes), dict(forager.modes)
    angle = TurnAngle() if forager.dimensions == 2 else None
    mixed = {index: stage for index, stage in enumerate(stages(forager)) if len(stage) > 1}
    for index, stage in mixed.items():
        # Switches and turns each cause at most half of the loss of heading.
        half, mixing = decorrelation_rate(true)[index].mean() / 2, mixing_rates(true)[index]
        entering = {
            names[j]: _fitted(
                "rate * max(0, {})", nodes, true.shares[j], min(mixing, half or mixing)
            )
            for j in stage
        }
        for name in entering:
            mode = forager.modes[name]
            switches = {to: Switch(rate) for to, rate in entering.items() if rate and to != name}
            if len(switches) < len(stage) - 1:
                return forager
            onward = {to: switch for to, switch in mode.to.items() if to not in entering}
            turning = 0 if mode.still else half / (1 if angle else 2)
            modes[name] = mode.replace(
                speed=float(not mode.still), turning=turning, turn_angle=angle, to=onward | switches
            )
    at_unit_speed = Forager.from_modes(
        modes, satiation=forager.satiation, types=forager.types, time=forager.time
    )
    unit = LocalState(at_unit_speed, 0.0, satiation=nodes)
    speeds: dict[str, Formula | None] = {}
    for index, stage in mixed.items():
        with np.errstate(all="ignore"):
            logarithms = np.log(true.diffusion[index] / unit.diffusion[index]) / 2
        speed = _fitted("rate * exp({})", nodes, logarithms, 1.0)
        speeds |= {f"{names[i]}.speed": speed for i in stage if not modes[names[i]].still}
    return at_unit_speed.replace(**speeds) if speeds and all(speeds.values()) else forager


def _fitted(form: str, satiations: Array, values: Array, rate: float) -> Formula | None:
    """`form` about the polynomial in S of least degree that gives these values, if there is one."""
    if not np.isfinite(values).all():
        return None
    if np.ptp(values) < _TOLERANCE:
        return Formula(form.format("c0"), {"rate": rate, "c0": float(values.mean())})
    middle, half = (satiations[-1] + satiations[0]) / 2, (satiations[-1] - satiations[0]) / 2
    scaled = (satiations - middle) / half
    for degree in range(2, _HIGHEST_DEGREE + 1, 2):
        curve = Chebyshev.fit(scaled, values, degree, domain=[-1, 1])
        if np.abs(curve(scaled) - values).max() < _TOLERANCE:
            factors = {f"c{n}": c for n, c in enumerate(curve.convert(kind=Polynomial).coef)}
            horner = " + (S - middle) / half * (".join(factors) + ")" * (len(factors) - 1)
            named = {"rate": rate, "middle": middle, "half": half, **factors}
            return Formula(form.format(horner), named)
    return None
