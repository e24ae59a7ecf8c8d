"""Control variates: sums over the agents' events whose mean is exactly zero.

Most of the noise in an ensemble's growth has a plain cause: more agents than expected happened to
turn forward, to draw a long run forward, or to give birth. Each event adds its departure from what
was expected to three sums, in units of the growth that it is likely to cause:

    TURNS    w (A′ h′ − A h − E[A′ h′ − A h])      A = λ a ℓ
    RUNS     w λ a′ u′/H′ h′ (C − 1)
    BIRTHS   w (Δa − E[Δa])                       Δa counts the newborn and the dead too

Here w is the agent's weight, h its heading, u its speed, H its total rate of events and C its new
clock. A prime marks what holds after the event. Its reproductive value a and the distance ℓ that it
goes on along its heading are rough guesses for its mode and type. Whatever they are, each term has
a mean of zero. So any multiple of these sums may be taken off the growth: it changes the noise, and
never the mean. In the plane a heading is its part along the front's normal.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ..compiled.sensing import ModeRates

TURNS, RUNS, BIRTHS = range(3)
CONTROLS = 3
#: An event counts for more in some places, so the sums are kept for this many parts of a period.
BINS = 16

#: An array, or a `Vector` of the compiled engine, with a number for each event.
Numbers = Any
#: Picks each agent's own from numbers for each mode.
Picker = Callable[[Mapping[int, Numbers]], Numbers]


class Guesses(NamedTuple):
    """What is taken to hold for an agent in one mode.

    Attributes:
        value, young: the reproductive value a of the agent, and the mean of that of its young.
        carry: λ ℓ η, where η is the rate at which it loses its heading or leaves the mode (1/time).
        run: λ u (1/time).
    """

    value: Numbers
    young: Numbers
    carry: Numbers
    run: Numbers


class Outcomes(NamedTuple):
    """The mode and heading on both sides of each event. `born` and `died` are 1 or 0."""

    mode_before: Picker
    mode_after: Picker
    heading_before: Numbers
    heading_after: Numbers
    born: Numbers
    died: Numbers
    clock: Numbers


def control_terms(
    events: Outcomes,
    rates: Mapping[int, ModeRates],
    mean_cosines: Mapping[int, Numbers],
    guesses: Mapping[int, Guesses],
    maximum: Callable[..., Numbers],
) -> list[Numbers]:
    """The three terms without the weight w. The mappings are by the index of the mode.

    λ ℓ and λ u/H are held to at most 1, beyond which their linear effect is no longer a guide.
    """
    value = {i: guess.value for i, guess in guesses.items()}
    losing, ahead, run = {}, {}, {}
    for i, mode in rates.items():
        _, _, carry, speed = guesses[i]
        losing[i] = sum((q for _, q, _ in mode.switches), (1 - mean_cosines[i]) * mode.turning)
        ahead[i] = value[i] * carry / maximum(carry + 1e-300, losing[i])
        run[i] = value[i] * speed / maximum(speed + 1e-300, mode.hazard)
    turning, growing = {}, {}
    for i, mode in rates.items():
        turning[i] = (
            sum(q * keeps * ahead[j] for j, q, keeps in mode.switches) - ahead[i] * losing[i]
        )
        growing[i] = mode.birth * guesses[i].young - mode.death * value[i]
        growing[i] += sum(q * (value[j] - value[i]) for j, q, _ in mode.switches)

    before, after, heading, new_heading, born, died, clock = events
    per_hazard = 1 / before({i: mode.hazard for i, mode in rates.items()})
    young = before({i: guess.young for i, guess in guesses.items()})
    return [
        after(ahead) * new_heading - heading * (before(ahead) + before(turning) * per_hazard),
        after(run) * new_heading * (clock - 1) * (1 - died),
        after(value) - (1 + died) * before(value) + born * young - before(growing) * per_hazard,
    ]
