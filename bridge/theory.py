"""The speeds that linear theory gives, without a run."""

from collections.abc import Sequence
from typing import Any

from ..biology.forager import Forager
from ..biology.habitat import Habitat, Prey
from ..continuum import NoTheory, Wave, prey_speed, reference_speeds, spread_speed
from ..core.errors import InputError, option
from .levels import ALL_LEVELS, require_level

#: Classical speeds for constant rates, which have no solver of their own here.
CLASSICAL = ("telegraph", "fisher", "lewis-schmitz", "lewis-schmitz-limit")
KEEPING_UP = "the predators keep up with the prey's front, which sets their speed."


def has_front(prey: Prey, length: float | None) -> bool:
    """Whether live prey start with empty ground ahead of them."""
    if not (prey.live and length):
        return False
    return bool(prey.at(length) < 1e-6 * Habitat(length, prey=prey).prey_values().max())


def prey_wave(prey: Prey) -> Wave | None:
    try:
        return prey_speed(prey)
    except NoTheory:
        return None


def predator_wave(
    forager: Forager, prey: Prey, level: str, chased: bool = False, tolerance: float = 1e-5
) -> Wave | str:
    """A level's linear theory, or the reason why there is none."""
    try:
        wave = spread_speed(forager, prey, level, tolerance=tolerance)
    except NoTheory as reason:
        return str(reason)
    except InputError as error:
        raise refusal(level, error) from None
    if chased and not ((ahead := prey_wave(prey)) and wave.speed < ahead.speed):
        return KEEPING_UP
    return wave


def refusal(level: str, error: InputError) -> InputError:
    return InputError(
        f"{level} level: {error} To run other levels, name them in {option('levels')}."
    )


def theoretical_speeds(
    forager: Forager,
    prey: Prey | None = None,
    *,
    levels: Sequence[str] | None = None,
    length: float | None = None,
) -> dict[str, dict[str, Any]]:
    """For each level, its speed as `theory`, and `notes`. Without a theory the speed is None.

    By default the levels are the three PDEs, and each classical speed that applies. `length`
    matters only for live prey that start with a front of their own.
    """
    prey = prey or Prey()
    forager.check(Habitat(prey.period or length or 1.0, prey=prey).prey_values())
    chased = has_front(prey, length)
    classical = {} if chased else reference_speeds(forager, prey)
    speeds: dict[str, dict[str, Any]] = {}
    for level in levels or (*ALL_LEVELS[1:4], *classical):
        if require_level(level, (*ALL_LEVELS[1:], *CLASSICAL)) in CLASSICAL:
            notes = [] if level in classical else [f"The {level} speed is not for this model."]
            speeds[level] = {"theory": classical.get(level), "notes": notes}
            continue
        wave = predator_wave(forager, prey, level, chased)
        if isinstance(wave, str):
            speeds[level] = {"theory": None, "notes": [f"No theoretical speed: {wave}"]}
        else:
            more = {"decay": wave.decay, "solver_error": wave.error, "notes": list(wave.notes)}
            speeds[level] = {"theory": wave.speed, **more}
    return speeds
