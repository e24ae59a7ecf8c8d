"""The two-stream level: each class of forager has a density and one mean satiation."""

from .solver import TransportSolver


class TwoStream(TransportSolver):
    """The hyperbolic model of Lee 2006 (2.34 to 2.37), with resting (5.157 to 5.159).

        n⁺_t + u n⁺_x = −(R⁺ + α⁺) n⁺ + R⁻ n⁻ + β q/2 + births − deaths
        n⁻_t − u n⁻_x = −(R⁻ + α⁻) n⁻ + R⁺ n⁺ + β q/2 + births − deaths
        q_t           = α⁺ n⁺ + α⁻ n⁻ − β q + births − deaths

    Each rate is taken at the mean satiation of the class that it acts on, and resters have a mean
    of their own. Satiation travels with every one of these flows, and changes at f(S, V).

    Args:
        forager, habitat, release: the animal, where it lives, and where it starts.
        cells: the number of equal cells; by default from `default_spacing`.
        resolution: scales the default number of cells. The time step follows the cells.

    Example:
        >>> from preytaxis.biology import Forager, Habitat, Release
        >>> run = TwoStream(Forager(1, 1, stopping=1, starting=3), Habitat(4), Release(moving=1))
        >>> run.advance_to(5)
        >>> round(float(run.observe()["resting"].mean()), 3)  # α/(α + β)
        0.25
    """

    level = "two-stream"
