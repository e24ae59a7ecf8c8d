"""A named law: a formula with a name, a source and a list of parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..core.errors import InputError, suggest
from ..core.formula import VARIABLES, Formula


@dataclass(frozen=True)
class Law:
    """A formula known by name. Every name in `text` that is not a variable is a parameter.

    `fixed` holds parameters that have a usual value and are not fitted. `bounds` holds the range
    of those that have one. `limit` is the simpler law that this one tends to as a parameter grows
    without bound, named after that limit; a fit that runs off there is given in its terms.
    """

    name: str
    text: str
    source: str = ""
    fixed: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    limit: "Law | None" = None

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names that need a value."""
        names = Formula(self.text).names
        return tuple(name for name in names if name not in VARIABLES and name not in self.fixed)

    def __call__(self, **values: float) -> Formula:
        """The law with these parameter values."""
        known = [*self.parameters, *self.fixed]
        about = f"the law {self.name!r} ({self.text})"
        for name, value in values.items():
            if name not in known:
                raise InputError(f"{about} has no parameter {name!r}. {suggest(name, known)}")
            low, high = self.bounds.get(name, (-math.inf, math.inf))
            if not low <= value <= high:
                raise InputError(f"{about} needs {name} from {low:g} to {high:g}, not {value:g}.")
        if missing := [name for name in self.parameters if name not in values]:
            raise InputError(f"{about} needs a value for {', '.join(missing)}.")
        return Formula(self.text, {**self.fixed, **values})


def find_law(name: str, laws: Mapping[str, Law]) -> Law:
    """The law of this name."""
    if name not in laws:
        raise InputError(f"there is no law called {name!r}. {suggest(name, laws)}")
    return laws[name]
