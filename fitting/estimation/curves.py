"""A law as a curve to be fitted: its values, its exact slopes, and where to start looking."""

import itertools
from collections.abc import Mapping, Sequence
from math import inf, prod

import numpy as np

from ...biology.laws import Law
from ...biology.turning import TURNING_LAWS
from ...core.errors import InputError, option, suggest
from ...core.formula import VARIABLES, Array, Formula

MAX_PARAMETERS = 12
_MOST_GUESSES = 2000


def as_law(law: str | Law) -> Law:
    """A named law, or a formula of S in which every other name is a parameter."""
    if isinstance(law, Law):
        return law
    law = law.strip()
    if law.lower() in TURNING_LAWS:
        return TURNING_LAWS[law.lower()]
    if "S" not in law and all(c.isalpha() or c in "-_ " for c in law):
        raise InputError(
            f"there is no law called {law!r}. {suggest(law, TURNING_LAWS)} "
            "A formula of S will do too."
        )
    names = Formula(law).names
    if others := [name for name in names if name in VARIABLES and name != "S"]:
        raise InputError(
            f"the law {law!r} uses {others[0]}, which stands for {VARIABLES[others[0]]}. "
            "Write S for the covariate, and give parameters other names."
        )
    if "S" not in names and len(names) > 1:
        raise InputError(f"the law {law!r} does not use S. Write a capital S for the covariate.")
    return Law(law, law)


class Curve:
    """A law with its parameters in a vector, in the order of `names`."""

    def __init__(self, law: Law, start: Mapping[str, float] | None = None) -> None:
        self.law, self.names = law, law.parameters
        if len(self.names) > MAX_PARAMETERS:
            raise InputError(f"the law {law.name!r} has over {MAX_PARAMETERS} parameters.")
        self.start = {name: value for name, value in (start or {}).items() if name in self.names}
        self._formula = Formula(law.text, law.fixed)
        self.uses_satiation = "S" in self._formula.variables
        self._slopes = [self._formula.derivative(name) for name in self.names]
        bounds = [law.bounds.get(name, (-inf, inf)) for name in self.names]
        self.low, self.high = np.array(bounds, dtype=float).reshape(-1, 2).T
        for name, (low, high) in zip(self.names, bounds, strict=True):
            if name in self.start and not low <= self.start[name] <= high:
                raise InputError(f"{option('start')}: {name} must be from {low:g} to {high:g}.")
        #: The parameters in which the law is linear, all at once. They need no starting value.
        self.linear: list[int] = []
        for index, name in enumerate(self.names):
            taken = {name, *(self.names[each] for each in self.linear)}
            if name not in law.bounds and not taken & self._slopes[index].variables:
                self.linear.append(index)
        self.limit = Curve(law.limit) if law.limit else None

    @property
    def needs_wide_search(self) -> bool:
        """Whether it is a user's nonlinear law. The grid of `guesses` covers the named ones."""
        return len(self.linear) < len(self.names) and self.law not in TURNING_LAWS.values()

    def near(self, parameters: Mapping[str, float]) -> "Curve":
        """The curve for resamples of data that these parameters fit: they are not searched anew."""
        if not self.needs_wide_search or parameters.keys() != set(self.names):
            return self
        return Curve(self.law, parameters)

    def _named(self, parameters: Array) -> dict[str, Array]:
        return {name: parameters[..., index, None] for index, name in enumerate(self.names)}

    def __call__(self, satiation: Array, parameters: Array) -> Array:
        """The rates. Leading axes of `parameters` stand for several curves at once."""
        return self._formula(S=satiation, **self._named(parameters))

    def slopes(
        self, satiation: Array, parameters: Array, which: Sequence[int] | None = None
    ) -> Array:
        """The derivatives by the parameters, along a last axis."""
        named = self._named(parameters)
        chosen = self._slopes if which is None else [self._slopes[index] for index in which]
        return np.stack([slope(S=satiation, **named) for slope in chosen], axis=-1)

    def guesses(self, satiation: Array, rate: Array) -> Array:
        """Rows of parameters worth trying, with zero for the linear ones."""
        choices = [
            np.zeros(1) if index in self.linear else self._choices(index, satiation, rate)
            for index in range(len(self.names))
        ]
        if prod(map(len, choices)) <= _MOST_GUESSES:
            return np.array(list(itertools.product(*choices)))
        random = np.random.default_rng(0)
        return np.column_stack([random.choice(each, _MOST_GUESSES) for each in choices])

    def random_guesses(
        self, satiation: Array, rate: Array, count: int, random: np.random.Generator
    ) -> Array:
        """Rows of parameters in the sizes that the data suggest, with zero for the linear ones.

        Each is a pure number, a place or a width along S, a rate, or a power of either's scale.
        """
        shape = (count, len(self.names))
        extent, span = np.abs(satiation).max() or 1.0, np.ptp(satiation) or 1.0
        height = np.abs(rate).max() or 1.0
        scales = [1, 1, 1 / span, 1 / span, *extent ** np.array([1.0, 2, -1, -2, -3]), height]
        scales += [1 / height, 1 / height / extent]
        sizes = random.choice(scales, shape) * 10 ** random.uniform(-1, 1.5, shape)
        kinds = [
            sizes,
            -sizes,
            satiation.min() + span * random.uniform(-0.05, 1.05, shape),
            span * 10 ** random.uniform(-2, 0, shape),
        ]
        guesses = np.choose(random.choice(4, shape, p=[0.45, 0.2, 0.15, 0.2]), kinds)
        for index, (low, high) in enumerate(zip(self.low, self.high, strict=True)):
            outside = (guesses[:, index] <= low) | (guesses[:, index] >= high)
            guesses[outside, index] = random.choice(
                self._choices(index, satiation, rate), outside.sum()
            )
        guesses[:, self.linear] = 0
        return guesses

    def _choices(self, index: int, satiation: Array, rate: Array) -> Array:
        """A parameter may be a pure number, a satiation, its inverse or a rate."""
        low, high = self.low[index], self.high[index]
        if np.isfinite(high - low):
            return np.linspace(low, high, 18)[1:-1]
        extent = np.abs(satiation).max() or 1.0
        decades = np.log10([1, extent, 1 / extent, np.abs(rate).max() or 1.0])
        sizes = 10 ** np.arange(decades.min() - 1.5, decades.max() + 2.5, 1 / 3)
        within = np.quantile(satiation, np.linspace(0.1, 0.9, 5))
        beyond = satiation.max() + extent * np.array([1e-3, 1e-2, 0.1, 0.3])
        values = np.concatenate([sizes, -sizes, within, beyond])
        values = values[(low < values) & (values < high)]
        return values if len(values) else np.array([low + 1 if np.isfinite(low) else high - 1])
