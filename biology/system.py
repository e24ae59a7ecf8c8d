"""A prey and a predator given directly as a pair of PDEs, with no individual behind them."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..core.errors import InputError, error_context, suggest
from ..core.formula import Formula, Rate, RateLike, as_rate, require_rate

#: What the terms of a system may depend on; in the plane, also y.
LOCAL = ("V", "N", "x")


class Species:
    """The terms in the equation of one density w, whose partner has the density z.

        w_t = ∇·(diffusion ∇w − taxis · w ∇z) + reaction

    Each is a number, a formula or a Python function of prey V, predators N and position: x,
    and in the plane y.

    Args:
        diffusion: D (length²/time), which may be zero.
        taxis: χ (length²/time for unit density of the partner). Positive values draw the species
            towards its partner, and negative ones away.
        reaction: births less deaths (density/time); not per capita.
        parameters: values for the other names in the formulas.
    """

    def __init__(
        self,
        *,
        diffusion: RateLike = 0,
        taxis: RateLike = 0,
        reaction: RateLike = 0,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        def term(name: str, value: RateLike) -> Rate:
            with error_context(name):
                return as_rate(value, (*LOCAL, "y"), parameters)

        self.diffusion = term("diffusion", diffusion)
        self.taxis = term("taxis", taxis)
        self.reaction = term("reaction", reaction)
        if not self.diffusion.variables:
            require_rate("diffusion", self.diffusion)

    @property
    def terms(self) -> dict[str, Rate]:
        """The three terms by name."""
        return {"diffusion": self.diffusion, "taxis": self.taxis, "reaction": self.reaction}

    def __repr__(self) -> str:
        listed = (f"{name}={str(term)!r}" for name, term in self.terms.items() if not term.is_zero)
        return f"Species({', '.join(listed)})"


@dataclass(frozen=True)
class System:
    """Two species that diffuse, follow or flee each other, and react.

    Args:
        prey: the terms in the equation of V.
        predator: the terms in the equation of N.

    Example:
        >>> prey = Species(diffusion=1, reaction="r * V * (1 - V) - N * V", parameters={"r": 2})
        >>> System(prey, Species(diffusion=1, taxis=3, reaction="N * (V - 0.5)")).parameters
        {'r': 2.0}
    """

    prey: Species
    predator: Species

    @property
    def axes(self) -> frozenset[str]:
        """Those of "x" and "y" on which any term depends."""
        terms = [*self.prey.terms.values(), *self.predator.terms.values()]
        return frozenset(axis for axis in "xy" if any(axis in term.variables for term in terms))

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters that the formulas use, with their values."""
        terms = [*self.prey.terms.values(), *self.predator.terms.values()]
        formulas = [term for term in terms if isinstance(term, Formula)]
        return {name: value for each in formulas for name, value in each.parameters.items()}

    def with_parameters(self, values: Mapping[str, float]) -> "System":
        """A copy in which these parameters have these values."""
        known = self.parameters
        for name in values:
            if name not in known:
                raise InputError(f"no formula uses a parameter {name!r}. {suggest(name, known)}")

        def changed(species: Species) -> Species:
            terms = {
                name: term.with_parameters(values) if isinstance(term, Formula) else term
                for name, term in species.terms.items()
            }
            return Species(parameters=None, **terms)

        return System(changed(self.prey), changed(self.predator))
