"""Prey, predators and further species given directly as PDEs, with no individual behind them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..core.errors import InputError, error_context, suggest
from ..core.formula import (
    VARIABLES,
    Formula,
    Rate,
    RateLike,
    as_rate,
    require_rate,
)
from ..core.formula_composition import substitute, sum_of, variable
from ..space.grid import AXES
from ..space.time import TimeSpan

#: What the terms of any system may depend on, besides y in the plane and its further species.
LOCAL = ("V", "N", "x", "t")
#: A step's cost grows as the cube of the number of species. Up to this many have been tested.
MOST_SPECIES = 8
#: Words that already mean something in a formula or in the saved fields.
_TAKEN = (
    *VARIABLES,
    "y",
    "t",
    "pi",
    "prey",
    "predator",
    "density",
    "resting",
    "satiation",
    "time",
    "law",
    "front",
    "leading",
    "lyapunov",
    "value",
    "amplitude",
    "stable",
    "point",
    "cell",
)


class Species:
    """The terms in the equation of one density w.

        w_t = ∇·(diffusion ∇w − Σ taxis · w ∇z) + ∇²(motility · w) + reaction

    Each is a number, a formula or a Python function of prey V, predators N, any further species
    by its name, time t and position: x, and in the plane y.

    Args:
        diffusion: D (length²/time), which may be zero.
        taxis: χ (length²/time for unit density of z). Positive values draw the species towards z,
            and negative ones away. For prey and predators, one value stands for taxis towards the
            other of the two. A mapping gives a value for each z, such as ``{"V": 1, "W": 3}``.
        reaction: births less deaths (density/time); not per capita.
        motility: the rate of random movement of animals that set it by where they stand
            (length²/time). Unlike diffusion, it makes them gather where it is low.
        balanced: whether w settles at once, so that 0 stands in place of w_t.
        parameters: values for the other names in the formulas.
    """

    def __init__(
        self,
        *,
        diffusion: RateLike = 0,
        taxis: RateLike | Mapping[str, RateLike] = 0,
        reaction: RateLike = 0,
        motility: RateLike = 0,
        balanced: bool = False,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        def term(name: str, value: RateLike) -> Rate:
            with error_context(name):
                rate = as_rate(value, None, parameters)
                if rate.variables & (VARIABLES.keys() - LOCAL):
                    as_rate(rate, (*LOCAL, "y"), parameters)
                return rate

        self.diffusion, self.motility = term("diffusion", diffusion), term("motility", motility)
        self.reaction, self.balanced = term("reaction", reaction), balanced
        self.taxis = (
            {name: term(f"taxis.{name}", value) for name, value in taxis.items()}
            if isinstance(taxis, Mapping)
            else term("taxis", taxis)
        )
        for name, rate in (("diffusion", self.diffusion), ("motility", self.motility)):
            if not rate.variables:
                require_rate(name, rate)

    @property
    def terms(self) -> dict[str, Rate]:
        """Its terms by name. Taxis towards W is called "taxis.W"."""
        taxis = (
            {f"taxis.{name}": rate for name, rate in self.taxis.items()}
            if isinstance(self.taxis, dict)
            else {"taxis": self.taxis}
        )
        motility = {} if self.motility.is_zero else {"motility": self.motility}
        return {"diffusion": self.diffusion, **taxis, "reaction": self.reaction, **motility}

    def map_terms(self, change: Callable[[Rate], Rate]) -> "Species":
        """A copy in which each term has been put through this function."""
        taxis = self.taxis
        return Species(
            diffusion=change(self.diffusion),
            taxis={n: change(r) for n, r in taxis.items()}
            if isinstance(taxis, dict)
            else change(taxis),
            reaction=change(self.reaction),
            motility=change(self.motility),
            balanced=self.balanced,
        )

    def __repr__(self) -> str:
        given = (f"{name}={str(term)!r}" for name, term in self.terms.items() if not term.is_zero)
        return f"Species({', '.join([*given, *['balanced=True'] * self.balanced])})"


@dataclass(frozen=True)
class Equation:
    """One density's equation as the solver and the theory take it, with motility written out.

        w_t = ∇·(diffusion ∇w − Σ taxis · w ∇z − drift · w) + reaction

    Attributes:
        density: the name of w in formulas, such as "V".
        label: its name in messages and results, such as "prey".
        taxis: χ by the name of each z in formulas. None of them is zero.
        drift: a velocity by axis, "x" or "y".
        potential: the name of a variable Φ that adds the velocity D ∇Φ, if there is one.
    """

    density: str
    label: str
    diffusion: Rate
    reaction: Rate
    taxis: Mapping[str, Rate] = field(default_factory=dict)
    drift: Mapping[str, Rate] = field(default_factory=dict)
    potential: str | None = None
    balanced: bool = False

    @property
    def movement(self) -> list[Rate]:
        """Its diffusion, taxis and drift."""
        return [self.diffusion, *self.taxis.values(), *self.drift.values()]

    @property
    def terms(self) -> list[Rate]:
        """Its movement and its reaction."""
        return [*self.movement, self.reaction]


@dataclass(frozen=True)
class System:
    """Species that diffuse, follow or flee each other, and react.

    Args:
        prey: the terms in the equation of V.
        predator: the terms in the equation of N.
        species: further densities by name, such as a scent or a second predator; six at most.
        period: the time after which all terms repeat, if they do. It is checked.

    Example:
        >>> prey = Species(diffusion=1, reaction="r * V * (1 - V) - N * V", parameters={"r": 2})
        >>> System(prey, Species(diffusion=1, taxis=3, reaction="N * (V - 0.5)")).parameters
        {'r': 2.0}
        >>> scent = Species(diffusion=1, reaction="V - W")
        >>> System(prey, Species(diffusion=1, taxis={"W": 3}), {"W": scent}).densities
        ('V', 'N', 'W')
    """

    prey: Species
    predator: Species
    species: Mapping[str, Species] = field(default_factory=dict, hash=False)
    period: float | None = None

    def __post_init__(self) -> None:
        if len(self.members) > MOST_SPECIES:
            raise InputError(f"there are {len(self.members)} species; {MOST_SPECIES} is the most.")
        for name in self.species:
            if name in (*_TAKEN, *self.parameters) or not name.isidentifier():
                raise InputError(
                    f"a species cannot be called {name!r}. Use one word that means nothing else in "
                    "a formula or a result, such as W or scent."
                )
        known = (*LOCAL, "y", *self.species)
        for label, member in self.members.items():
            for name, term in member.terms.items():
                with error_context(f"{label}.{name}"):
                    as_rate(term, known, self.parameters)
        if all(each.balanced for each in self.equations):
            raise InputError("every species is balanced, so nothing changes in time.")
        if self.period is not None:
            for label, member in self.members.items():
                named = {f"{label}.{name}": term for name, term in member.terms.items()}
                TimeSpan(self.period).require_fit(named)

    @property
    def members(self) -> dict[str, Species]:
        """All species by their labels: "prey", "predator" and the further names."""
        return {"prey": self.prey, "predator": self.predator, **self.species}

    @property
    def densities(self) -> tuple[str, ...]:
        """The names of all densities in formulas, in the order of `members`."""
        return "V", "N", *self.species

    @property
    def terms(self) -> list[Rate]:
        """The terms of all species, as they were given."""
        return [term for member in self.members.values() for term in member.terms.values()]

    @cached_property
    def equations(self) -> tuple[Equation, ...]:
        """The `Equation` of each of the `members`."""
        return tuple(map(self._equation, self.densities, self.members))

    def _equation(self, density: str, label: str) -> Equation:
        member, names = self.members[label], dict(zip(self.members, self.densities, strict=True))
        given = member.taxis
        if not isinstance(given, dict):
            if label in self.species and not given.is_zero:
                raise InputError(
                    f"{label}.taxis must say what it follows, as in {{ V = {given} }}."
                )
            given = {"N" if label == "prey" else "V": given}
        pulls: dict[str, list[Rate]] = {name: [] for name in self.densities}
        for name, rate in given.items():
            if names.get(name, name) not in pulls:
                hint = suggest(name, self.densities)
                raise InputError(f"{label}.taxis follows {name!r}, which is no species. {hint}")
            pulls[names.get(name, name)].append(rate)
        motility, diffusion, drift = member.motility, member.diffusion, {}
        if not motility.is_zero:
            # ∇(m w) = m ∇w + w ∇m, and ∇m has a part for each variable of m.
            own = substitute("w * slope", w=variable(density), slope=motility.derivative(density))
            diffusion = sum_of([diffusion, motility, own])
        for name in sorted(motility.variables - {"t"}):
            if motility.jumps_in(name):
                raise InputError(
                    f"{label}.motility jumps as {name} changes. Smooth it, with tanh for instance."
                )
            downhill = substitute("-slope", slope=motility.derivative(name))
            if name in AXES:
                drift[name] = downhill
            elif name != density:
                pulls[name].append(downhill)
        if member.balanced and (diffusion.is_zero or density not in member.reaction.variables):
            raise InputError(
                f"{label} is balanced, so it needs a diffusion, and a reaction that removes it, "
                f"such as V - {density}. Without diffusion, write a formula in its place."
            )
        sums = {name: sum_of(rates) for name, rates in pulls.items()}
        taxis = {name: rate for name, rate in sums.items() if not rate.is_zero}
        return Equation(
            density, label, diffusion, member.reaction, taxis, drift, balanced=member.balanced
        )

    @property
    def axes(self) -> frozenset[str]:
        """Those of "x" and "y" on which any term depends."""
        return frozenset(a for a in AXES if any(a in term.variables for term in self.terms))

    @property
    def varies_in_time(self) -> bool:
        """Whether any term depends on t."""
        return any("t" in term.variables for term in self.terms)

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters that the formulas use, with their values."""
        formulas = [term for term in self.terms if isinstance(term, Formula)]
        return {name: value for each in formulas for name, value in each.parameters.items()}

    def without_bystanders(self) -> "System":
        """A copy without the further species that have no effect on prey or predators."""
        kept, used = set[str](), {"V", "N"}
        while kept != used:
            kept = set(used)
            for name, member in zip(self.densities, self.members.values(), strict=True):
                if name in kept:
                    used.update(*(term.variables for term in member.terms.values()))
                    used.update(member.taxis if isinstance(member.taxis, dict) else ())
        return replace(self, species={n: m for n, m in self.species.items() if n in kept})

    def map_terms(self, change: Callable[[Rate], Rate]) -> "System":
        """A copy in which each term has been put through this function."""
        changed = {label: member.map_terms(change) for label, member in self.members.items()}
        prey, predator = changed.pop("prey"), changed.pop("predator")
        return replace(self, prey=prey, predator=predator, species=changed)

    def with_parameters(self, values: Mapping[str, float]) -> "System":
        """A copy in which these parameters have these values."""
        known = self.parameters
        for name in values:
            if name not in known:
                raise InputError(f"no formula uses a parameter {name!r}. {suggest(name, known)}")
        return self.map_terms(lambda r: r.with_parameters(values) if isinstance(r, Formula) else r)
