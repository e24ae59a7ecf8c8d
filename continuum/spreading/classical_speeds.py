"""The speeds of the classical models that Lee 2006 compares in section 5.5, and the prey's."""

import math

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Prey
from .leading_edge import MEASURE, NoTheory, ground_ahead
from .pushed_fronts import DENSITIES, find_push, rises_with_density
from .wave import Wave, fisher_wave, slowest_wave


def reference_speeds(forager: Forager, prey: Prey) -> dict[str, float]:
    """What the classical models would predict for this forager. Those that do not apply are absent.

    All need chapter 2's walker, uniform prey and no Allee effect.
    "telegraph" is for a line, and the others diffuse at
    D = u²/2R there, and at u²/2R(1 − ψ) in the plane.
    Like `spread_speed`, they are lower bounds where grazing may push the front.
    Equation numbers are those of Lee 2006.

    Args:
        forager, prey: the animal and its prey. Live prey are taken at their settled state.

    Returns:
        Speeds (length/time) by name. "telegraph" (5.153) and "fisher" (5.152) are for foragers who
        never rest. "lewis-schmitz" (5.155, 5.156) has diffusing movers and still resters, and
        "lewis-schmitz-limit" (5.168) is that model when stopping and starting are fast.

    Example:
        >>> speeds = reference_speeds(Forager(1, 1, moving_birth=0.5), Prey())
        >>> {name: round(speed, 6) for name, speed in speeds.items()}
        {'telegraph': 0.8, 'fisher': 1.0}
    """
    if not forager.is_thesis_walker or prey.changes_in_time:
        return {}
    forager = forager.as_thesis_walker()
    try:
        ground = ground_ahead(forager, prey)
    except NoTheory:
        return {}
    push = find_push(ground, prey.live, by_mode=True)
    if not ground.uniform or (push and push.allee_effect):
        return {}
    density = ground.prey_range[0]
    forager.check([density])
    at = {"S": forager.settled_satiation(density), "V": density, "N": 0, "Q": 0, "x": 0, "y": 0}
    rates = {name: float(rate(**at)) for name, rate in forager.rates.items()}
    turning, stopping, starting = rates["turning"], rates["stopping"], rates["starting"]
    births = rates["moving_birth"]
    moving, resting = (
        births - rates["moving_death"],
        rates["resting_birth"] - rates["resting_death"],
    )
    speeds = {}
    if stopping == 0 and moving > 0 and forager.dimensions == 1:
        # A birth sends half its offspring back, so the flux relaxes at 2R + deaths.
        relaxation = 2 * turning + births
        slowed = 2 * math.sqrt(moving * (relaxation - moving)) if 2 * moving < relaxation else None
        speeds["telegraph"] = forager.speed * (slowed / relaxation if slowed else 1)
    if turning == 0:
        return speeds
    diffusion = forager.speed**2 / (forager.dimensions * (1 - forager.mean_cosine) * turning)
    share = starting / (stopping + starting) if stopping else 1.0

    def two_states(decay: float) -> float:
        movers, resters = diffusion * decay**2 + moving - stopping, resting - starting
        return (movers + resters) / 2 + math.sqrt((movers - resters) ** 2 / 4 + stopping * starting)

    if stopping and two_states(0) > 1e-12 * stopping:
        speeds["lewis-schmitz"] = slowest_wave(two_states, diffusion).speed
    if (growth := share * moving + (1 - share) * resting) > 0:
        name = "lewis-schmitz-limit" if stopping else "fisher"
        speeds[name] = fisher_wave(share * diffusion, growth).speed
    return speeds


def prey_speed(prey: Prey) -> Wave:
    """The front with which live prey invade empty ground, at 2√(ε h(0)).

    Args:
        prey: live prey with a diffusion, whose per-capita growth is highest when they are rare.

    Returns:
        The `Wave`, which is pulled.

    Raises:
        NoTheory: if the prey do not move or grow, or have an Allee effect.

    Example:
        >>> round(prey_speed(Prey(1, growth="1 - V", diffusion=0.01)).speed, 6)
        0.2
    """
    if prey.diffusion == 0:
        raise NoTheory("the prey do not move, so they have no front. Give them a diffusion.")
    if prey.growth.variables & {"x", "y", "t"}:
        raise NoTheory(f"the prey's growth depends on position or time. {MEASURE}")
    growth = prey.growth(V=DENSITIES[:, None])
    if not np.isfinite(growth[0, 0]):
        raise NoTheory(f"the prey's per-capita growth has no value at V = 0. {MEASURE}")
    if rises_with_density(growth, growth):
        raise NoTheory(
            "the prey's per-capita growth rises with density (an Allee effect), so the front is "
            f"not set by its leading edge, and may even retreat. {MEASURE}"
        )
    if growth[0, 0] <= 0:
        raise NoTheory("the prey do not grow when rare, so they have no front.")
    return fisher_wave(prey.diffusion, float(growth[0, 0]))
