"""Which way the oscillations branch off at a Hopf point, and whether their waves stand or travel.

Near the point the amplitude z of the oscillation follows dz/dt = λ z + c z |z|². If the real part
of c is negative, small stable oscillations grow out of the state: the point is supercritical.
c comes from putting u* + z q e^(iθ) + z² h₂ e^(2iθ) + |z|² h₀ + … into the equations and matching
harmonics in θ (Kuznetsov 2004, 3.5 and 5.4), here by Fourier transforms over θ and over one wave.

On a ring two waves may run either way, with dz₁/dt = λ z₁ + z₁ (a |z₁|² + b |z₂|²). One alone
travels, and both together stand. The travelling wave is stable if b < a < 0 in their real parts,
and the standing one if a < b and a + b < 0 (Golubitsky & Stewart 1985).
"""

from typing import NamedTuple

import numpy as np

from ...biology.system import System
from ...core.formula import Array
from .dispersion import UniformState
from .spectra import Complex

#: The points on each circle. Sixteen hold the harmonics up to the seventh.
_POINTS = 16
#: The amplitude, as a share of the steady densities. Higher terms then add 1e-5, and rounding 1e-7.
_AMPLITUDE = 1e-3
#: A coefficient below this share of the frequency cannot be told from zero.
_DEGENERATE = 1e-4


class Onset(NamedTuple):
    """How oscillations begin.

    Attributes:
        direction: "supercritical" if they start small, "subcritical" if they jump to a large size,
            and "degenerate" if terms up to the third order do not decide.
        wave: "standing" or "travelling", or None if there is no wave or no small stable one.
    """

    direction: str
    wave: str | None


def onset(system: System, state: UniformState, wavenumbers: Array, may_travel: bool) -> Onset:
    """The onset of a wave with these wavenumbers along each axis, which are zero for none."""
    wavenumbers = wavenumbers[wavenumbers > 0]
    standing = _cubic_coefficient(system, state, wavenumbers, travels=False)
    if not may_travel or not wavenumbers.size:
        small = standing < -_DEGENERATE and wavenumbers.size
        return Onset(_direction(standing), "standing" if small else None)
    # A cosine is two waves of half its amplitude, so its coefficient is (a + b)/4.
    own = _cubic_coefficient(system, state, wavenumbers, travels=True)
    other = 4 * standing - own
    if (direction := _direction(max(own, 4 * standing))) != "supercritical":
        return Onset(direction, None)
    return Onset(direction, "travelling" if other < own else "standing")


def _direction(coefficient: float) -> str:
    if not abs(coefficient) > _DEGENERATE:
        return "degenerate"
    return "supercritical" if coefficient < 0 else "subcritical"


def _cubic_coefficient(
    system: System, state: UniformState, wavenumbers: Array, travels: bool
) -> float:
    """The real part of c over the frequency. Fields have the axes (species, θ, phase by axis)."""
    axes = tuple(range(2, 2 + wavenumbers.size))
    angles = 2 * np.pi / _POINTS * np.indices((_POINTS,) * (1 + wavenumbers.size))
    harmonics = np.fft.fftfreq(_POINTS, 1 / _POINTS)[np.indices(angles.shape[1:])[1:]]
    vectors = [k * each for k, each in zip(wavenumbers, harmonics, strict=True)]
    steady, turn = np.array(state.densities), np.exp(1j * angles[0])
    rate, right, left = state.leading_vectors(float(np.linalg.norm(wavenumbers)))
    right = right / np.abs(right / np.where(steady > 0, steady, steady.max())).max()
    shape = np.exp(1j * angles[1]) if travels else np.cos(angles[1:]).prod(axis=0)

    def slope(field: Array, vector: Array) -> Array:
        return np.fft.ifftn(1j * vector * np.fft.fftn(field), axes=range(field.ndim)).real

    def change(departure: Complex) -> Array:
        """The rate of change at the steady state plus this departure and its conjugate."""
        fields = {
            n: u + 2 * each.real
            for n, u, each in zip(system.densities, steady, departure, strict=True)
        }
        found = np.array([each.reaction(**fields) for each in system.equations])
        for total, each in zip(found, system.equations, strict=True):
            for vector in vectors:
                own = fields[each.density]
                flux = each.diffusion(**fields) * slope(own, vector)
                for name, taxis in each.taxis.items():
                    flux -= taxis(**fields) * own * slope(fields[name], vector)
                total += slope(flux, vector)
        return found

    def response(forcing: Array, harmonic: int) -> Complex:
        """The h with (iω × harmonic − J + k² M) h = that harmonic of the forcing."""
        known = np.fft.fftn((forcing * turn**-harmonic).mean(axis=1, keepdims=True), axes=axes)
        squares = sum((each[:1] ** 2 for each in vectors), np.zeros(known.shape[1:]))
        inertia = 1j * harmonic * rate.imag * np.diag(~state.balanced_rows)
        matrices = inertia - state.jacobian + squares[..., None, None] * state.movement
        # A species without a reaction keeps its mean, so its part of h is zero there.
        matrices += np.eye(steady.size) * ~matrices.any(axis=-1, keepdims=True)
        solved = np.linalg.solve(matrices, np.moveaxis(known, 0, -1)[..., None])[..., 0]
        return np.fft.ifftn(np.moveaxis(solved, -1, 0), axes=axes) * turn**harmonic

    first = np.multiply.outer(right, shape * turn)
    quadratic = change(_AMPLITUDE * first) / _AMPLITUDE**2
    try:
        second = response(quadratic, 2) + response(quadratic, 0) / 2
    except np.linalg.LinAlgError:  # Another wave is neutral too, and resonates with this one.
        return np.nan

    def growth(size: float) -> complex:
        """The linear rate plus c × size²."""
        found = change(size * first + size**2 * second) * (shape * turn).conj()
        along = left @ found.reshape(steady.size, -1).mean(axis=1)
        return complex(
            along / (size * (left * ~state.balanced_rows) @ right * np.mean(np.abs(shape) ** 2))
        )

    return ((growth(2 * _AMPLITUDE) - growth(_AMPLITUDE)) / (3 * _AMPLITUDE**2)).real / rate.imag
