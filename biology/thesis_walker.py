"""The short spelling of the walker of Lee 2006, chapter 2, which is a forager with two modes."""

from collections.abc import Mapping
from typing import Any

from ..core.formula import VARIABLES, Formula, Rate
from .modes import Mode, Types
from .turn_angle import TurnAngle

#: The names of births and deaths while moving, then of births and deaths while resting.
VITAL_NAMES = ("moving_birth", "moving_death", "resting_birth", "resting_death")
#: Each name of the short spelling, and the modes' rates that it sets.
SHORT_NAMES = {
    "speed": ["moving.speed"],
    "turning": ["moving.turning"],
    "stopping": ["moving.to.resting"],
    "starting": ["resting.to.moving"],
    **{name: [name.replace("_", ".")] for name in VITAL_NAMES},
    "consumption": ["moving.consumption", "resting.consumption"],
}


def thesis_modes(rates: Mapping[str, Rate], turn_angle: TurnAngle | None) -> dict[str, Mode]:
    """The modes "moving" and "resting", from rates by their short names."""
    given: dict[str, Any] = {
        dotted: rates[name] for name, places in SHORT_NAMES.items() for dotted in places
    }
    return {
        name: Mode(turn_angle=turn_angle, to={other: 0}).replace(
            **{key.partition(".")[2]: rate for key, rate in given.items() if key.startswith(name)}
        )
        for name, other in (("moving", "resting"), ("resting", "moving"))
    }


def beyond_thesis(modes: Mapping[str, Mode], types: Types, satiation: Rate) -> str:
    """The first way in which these modes are not chapter 2's walker, or "" if they are."""
    movers = [mode for mode in modes.values() if not mode.still]
    resters = [mode for mode in modes.values() if mode.still]
    switches = [switch for mode in modes.values() for switch in mode.to.values()]
    used = {v for mode in modes.values() for rate in mode.rates.values() for v in rate.variables}
    steering = [movers[0].turning, *(switch.rate for switch in switches)]
    stops = any(not switch.rate.is_zero for switch in movers[0].to.values())
    starts = any(not switch.rate.is_zero for mode in resters for switch in mode.to.values())
    differences = {
        f"it has {len(modes)} modes": len(modes) > 2,
        "its rates change with time": "t" in used | satiation.variables,
        "it drifts": any(mode.drift for mode in modes.values()),
        "it has two speeds": len(movers) > 1,
        "its individuals have paces of their own": tuple(types.pace) != (1.0,),
        "its speed varies": bool(movers[0].speed.variables),
        "it keeps its heading through a rest": any(each.keeps_heading for each in switches),
        "its movement depends on position": any(rate.variables & {"x", "y"} for rate in steering),
        "its young start in another mode": any(
            mode.offspring not in (None, name) for name, mode in modes.items()
        ),
        "it never moves again after it stops": stops and not starts,
        "it never returns to its first mode": bool(resters) and not stops and len(switches) == 1,
        "a rate uses the density of one mode or of another species": not used
        <= {*VARIABLES, "y", "t"},
        "it feeds differently in its modes": len({_key(m.consumption) for m in modes.values()}) > 1,
    }
    return next((words for words, differs in differences.items() if differs), "")


def _key(rate: Rate) -> object:
    """Something that is equal for two rates that are written alike."""
    return (rate.expression, *rate.parameters.items()) if isinstance(rate, Formula) else id(rate)


def short_arguments(modes: Mapping[str, Mode]) -> dict[str, Any]:
    """The arguments of `Forager` for modes that are chapter 2's walker."""
    moving = next(mode for mode in modes.values() if not mode.still)
    resting = next((mode for mode in modes.values() if mode.still), Mode())
    stopping, starting = (
        next((switch.rate for switch in mode.to.values()), Formula(0)) for mode in (moving, resting)
    )
    vital = moving.birth, moving.death, resting.birth, resting.death
    return {
        "speed": float(moving.speed()),
        "turning": moving.turning,
        "turn_angle": moving.turn_angle or (resting.turn_angle and TurnAngle()),
        "stopping": stopping,
        "starting": starting,
        "consumption": moving.consumption,
        **dict(zip(VITAL_NAMES, vital, strict=True)),
    }
