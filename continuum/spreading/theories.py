"""The linear theory of each level of description, and where it has none."""

from dataclasses import dataclass

from ...biology.forager import Forager
from ...core.errors import InputError, suggest

ONLY_ON_A_LINE = "the two-stream level exists only on a line, where there are two ways to go."


class NoTheory(InputError):
    """Linear theory does not give this front's speed. The message says why."""


@dataclass(frozen=True)
class LinearTheory:
    """What a level keeps of the individual, when it is linearised at zero density.

    Attributes:
        name: the level's.
        finite_speed: whether animals keep their own mode, speed and heading. Otherwise each
            compartment diffuses.
        mean_satiation: whether those with one heading are taken to share one satiation.
        memory: whether satiation lags behind the prey.
    """

    name: str
    finite_speed: bool = False
    mean_satiation: bool = False
    memory: bool = True

    def obstacle(self, forager: Forager) -> str:
        """Why it has no theory for this forager on any ground, or "" if it has one."""
        if self.mean_satiation and forager.dimensions == 2:
            return ONLY_ON_A_LINE
        if self.mean_satiation and not forager.is_thesis_walker:
            return (
                "the two-stream level is only for the walker of Lee 2006, chapter 2, and this "
                f"forager is not one: {forager.beyond_thesis}. The kinetic theory takes any."
            )
        return ""


KINETIC = LinearTheory("kinetic", finite_speed=True)
TWO_STREAM = LinearTheory("two-stream", finite_speed=True, mean_satiation=True)
PARABOLIC = LinearTheory("parabolic")
MEMORYLESS = LinearTheory("memoryless", memory=False)
_BY_NAME = {each.name: each for each in (KINETIC, TWO_STREAM, PARABOLIC, MEMORYLESS)}


def theory_of(level: str | LinearTheory) -> LinearTheory:
    """The theory of the level with this name."""
    if isinstance(level, LinearTheory):
        return level
    if level not in _BY_NAME:
        hint = suggest(level, _BY_NAME)
        raise InputError(f"there is no theory for a level called {level!r}. {hint}")
    return _BY_NAME[level]
