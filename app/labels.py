"""Labels that carry a scenario's units."""

from ..bridge.levels import is_stochastic
from .scenarios.schema import Units
from .scenarios.unit_words import unit_of_powers

# The powers of length, time and prey density in each quantity's unit.
_POWERS = {
    "position": (1, 0, 0),
    "time": (0, 1, 0),
    "prey": (0, 0, 1),
    "mean_prey": (0, 0, 1),
    "speed": (1, -1, 0),
    "diffusion": (2, -1, 0),
    "taxis": (2, -1, -1),
    "msd": (2, 0, 0),
    "travel_time": (0, 1, 0),
    "turning": (0, -1, 0),
}
_WORDS = {
    "prey": "prey density V",
    "diffusion": "diffusion D",
    "taxis": "taxis χ",
    "msd": "mean squared displacement",
    "travel_time": "travel time",
    "profile": "density / mean density",
    "turning": "turning rate",
}


def quantity_words(quantity: str) -> str:
    return _WORDS.get(quantity, quantity.replace("_", " "))


def unit_words(quantity: str, units: Units | None) -> str:
    """Such as " m/day", to follow a number. Without all the units that it needs, nothing."""
    return unit_of_powers(units, *_POWERS.get(quantity, (0, 0, 0)))


def label(quantity: str, units: Units | None, words: str = "") -> str:
    """Such as "speed (m/day)". Without all the units that it needs, the words stand alone."""
    words, unit = words or quantity_words(quantity), unit_words(quantity, units)
    return f"{words} ({unit.strip()})" if unit else words


def level_words(level: str, own_agent: bool) -> str:
    """A level's name, which says so if it knows nothing of the user's own agent."""
    return f"{level}, without your changes" if own_agent and not is_stochastic(level) else level
