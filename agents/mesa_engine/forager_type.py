"""One kind of individual in a Mesa run, with its rates as quick functions of plain numbers."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ...biology.forager import SENSED, Forager
from ...biology.turn_angle import TurnAngle
from ...core.formula import Rate
from ..population import ModeLabel, mode_labels
from ..turns import Turns


class Law(NamedTuple):
    """A rate. Its `function` takes S, V, N, Q, x, y, t and the densities named in `modes`."""

    rate: Rate
    function: Callable[..., float]
    modes: tuple[str, ...]
    #: Whether it depends on N or Q.
    crowded: bool


def law_of(rate: Rate) -> Law:
    """A rate that may depend on anything that an agent senses."""
    # Where y and t are not variables, they may be the names of parameters.
    usual = (*SENSED, "N", "Q", "x", *(n if n in rate.variables else f"no {n}" for n in "yt"))
    modes = tuple(sorted(rate.variables.difference(usual)))
    return Law(rate, rate.scalar(*usual, *modes), modes, not rate.variables.isdisjoint("NQ"))


class ModeRules:
    """One mode of a forager, as its Mesa agents use it.

    Attributes:
        name, index: its name, and its place among the forager's modes.
        label: its place among the modes of all the kinds in the model.
        steady_speed: its speed, or None if that varies or it drifts.
        switches, keeps_heading: the rate and the κ of each switch, by the name of its target.
        needs_heading: whether the heading of an agent in this mode can ever matter.
        opposites: for a still mode the moving ones that it leads to, and the reverse. If it leads
            to none of them, this holds the forager's first.
        turns: the angles of its turns, in the plane.
    """

    def __init__(
        self, forager: Forager, species: str, name: str, labels: Sequence[ModeLabel]
    ) -> None:
        mode, names = forager.modes[name], list(forager.modes)
        self.name, self.index, self.still = name, names.index(name), mode.still
        self.label, self.offspring = (
            labels.index((species, name, mode.still)),
            names.index(mode.offspring or name),
        )
        laws = map(law_of, (mode.speed, mode.turning, mode.birth, mode.death))
        self.speed, self.turning, self.birth, self.death = laws
        self.steady_speed = None if mode.speed.variables or mode.drift else float(mode.speed())
        self.drift = [law_of(part) for part in mode.drift]
        self.switches = {target: law_of(switch.rate) for target, switch in mode.to.items()}
        self.keeps_heading = {target: switch.keeps_heading for target, switch in mode.to.items()}
        self.needs_heading = not mode.still or any(self.keeps_heading.values())
        others = [other for other in names if forager.modes[other].still != mode.still]
        self.opposites = [target for target in mode.to if target in others] or others[:1]
        self.turns = Turns(mode.turn_angle or TurnAngle()) if forager.dimensions == 2 else None


class ForagerType:
    """A forager, and the class of the agents that follow it.

    Args:
        species: the name of the species that it counts as.
        number: its place in the order of release.
        labels: the modes of the kinds that were released before it.

    Attributes:
        labels: those, and then any further modes of its own.
        modes, named: each `ModeRules` by its index and by its name.
        satiation: dS/dt.
        switch, switching_rate: the class's methods of these names. They take the agent and a mode.
    """

    def __init__(
        self,
        forager: Forager,
        species: str,
        agent_class: type[Any],
        number: int,
        labels: Sequence[ModeLabel],
    ) -> None:
        self.forager, self.agent_class, self.number = forager, agent_class, number
        self.species, self.planar = species, forager.dimensions == 2
        self.labels = list(dict.fromkeys([*labels, *mode_labels(species, forager)]))
        self.named = {
            name: ModeRules(forager, species, name, self.labels) for name in forager.modes
        }
        self.modes = list(self.named.values())
        self.satiation = law_of(forager.satiation)
        self.switch, self.switching_rate = self._hook("switch"), self._hook("switching_rate")

    def _hook(self, name: str) -> Callable[[Any, str], Any]:
        """The nearest method of this name that is meant to override `Predator`'s.

        A class that was written for chapter 2's walker may use the name for something of its own.
        So there a method counts only if its argument is called `to`, or it calls the inherited one.
        """
        for ancestor in self.agent_class.__mro__:
            if inspect.isfunction(method := vars(ancestor).get(name)):
                code = inspect.unwrap(method).__code__
                arguments = code.co_varnames[1 : code.co_argcount]
                meant = name in code.co_names or not self.forager.is_thesis_walker
                if arguments[:1] == ("to",) or (arguments and meant):
                    return method
        raise TypeError(f"{self.agent_class.__name__} is not a subclass of Predator.")

    def __reduce__(self) -> tuple[Any, ...]:
        return ForagerType, (self.forager, self.species, self.agent_class, self.number, self.labels)
