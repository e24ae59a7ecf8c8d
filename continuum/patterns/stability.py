"""The linear stability of every uniform steady state of a system."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...biology.habitat import Boundary, Habitat
from ...biology.system import System
from ...core.diagnostics import Diagnostic
from ...core.errors import InputError
from .dispersion import UniformState
from .equilibria import Densities, Reactions, require_uniform_terms
from .modes import MOST_MODES
from .spectra import without


class Stability:
    """The uniform steady states of a system, each with its dispersion relation.

    Densities from about 1e-10 to 1e12 are searched.

    Args:
        system: the equations, which may not depend on position or on time.
        length, boundary: the domain (length). Without a length it is the unbounded line, whose
            waves are those of the unbounded plane too.
        width, sides: the extent (length) and the boundary along y, which make the domain a
            rectangle. Its modes are pairs (m, n).
        conserved: the mean densities of prey, predators and any further species. Only that of a
            species without a reaction is used, since nothing else fixes it.

    Example:
        >>> from preytaxis.biology import Species, System
        >>> prey = Species(diffusion=0.01, reaction="16 * V * (1 - V) * (V - 0.5) - N * V")
        >>> predator = Species(diffusion=1, reaction="14 * N * (V - 0.6 - 0.1 * N)")
        >>> state = Stability(System(prey, predator), length=1).coexistence[0]
        >>> round(state.prey, 4), state.kind, state.unstable_modes
        (0.6952, 'stable spiral', [1, 2, 3])
        >>> Stability(System(prey, predator), length=0.5, width=0.4).coexistence[0].unstable_modes
        [(1, 0), (0, 1), (1, 1)]
    """

    def __init__(
        self,
        system: System,
        *,
        length: float | None = None,
        boundary: Boundary = "reflecting",
        width: float | None = None,
        sides: Boundary | None = None,
        conserved: Sequence[float | None] = (None, None),
    ) -> None:
        require_uniform_terms(system, "diffusion", "taxis")
        if width is not None and length is None:
            raise InputError(
                "a rectangle needs a length as well as a width. Give both, or neither."
            )
        domain = Habitat(1.0 if length is None else length, boundary, width=width, sides=sides)
        self.width, self.sides = width, domain.sides
        self.system, self.length, self.boundary = system, length, boundary
        self.conserved, self.reactions = conserved, Reactions(system, conserved)

    @cached_property
    def coexistence(self) -> list[UniformState]:
        """The states with prey and predators.

        Saddles come last. Before that, those with more species come first, then stable ones, and
        then those with more prey.
        """
        return sorted(
            map(self.state_at, self.reactions.coexistence()),
            key=lambda state: (
                state.kind == "saddle",
                state.densities.count(0),
                state.oscillates,
                -state.prey,
            ),
        )

    @cached_property
    def states(self) -> list[UniformState]:
        """The coexistence states, then those without predators, without prey, and without both."""
        return [*self.coexistence, *map(self.state_at, self.reactions.edges())]

    def require_coexistence(self) -> UniformState:
        """The first coexistence state."""
        if not self.coexistence:
            raise InputError(
                "prey and predators have no uniform steady state together. Change the parameters."
            )
        return self.coexistence[0]

    def follow(self, nearby: UniformState) -> UniformState | None:
        """What became of a coexistence state of a slightly different system, unless a saddle."""
        roots = self.reactions.polish(np.array(nearby.densities)[:, None])
        state = self.state_at(roots[0]) if roots else None
        return state if state and state.kind not in ("saddle", "singular") else None

    def varying(self, *names: str) -> Callable[..., "Stability"]:
        """A function from values of these parameters to the analysis with those values."""

        def changed(*values: float) -> Stability:
            system = self.system.with_parameters(dict(zip(names, values, strict=True)))
            return Stability(system, **self._domain, conserved=self.conserved)

        return changed

    @property
    def _domain(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("length", "boundary", "width", "sides")}

    @property
    def absorbs(self) -> bool:
        """Whether any end or side is absorbing."""
        return "absorbing" in (self.boundary, self.sides)

    def state_at(self, densities: Densities) -> UniformState:
        """The equations linearised at these steady densities."""
        system, movement = self.system, np.zeros((len(densities),) * 2)
        at = dict(zip(system.densities, densities, strict=True))
        for s, each in enumerate(system.equations):
            movement[s, s] = each.diffusion(**at)
            if movement[s, s] < 0:
                raise InputError(
                    f"the {each.label} diffusion is negative at the steady state {_place(at)}. "
                    "Change it so that it is zero or more."
                )
            for name, taxis in each.taxis.items() if densities[s] else ():
                movement[s, system.densities.index(name)] -= densities[s] * taxis(**at)
        return UniformState(
            densities[0],
            densities[1],
            self.reactions.jacobian(*densities),
            movement,
            **self._domain,
            others={name: at[name] for name in system.species},
            balanced=tuple(s for s, each in enumerate(system.equations) if each.balanced),
        )

    @property
    def notes(self) -> list[str]:
        """What a reader of `states` should know."""
        notes: list[str] = []
        if not self.coexistence:
            text = "Prey and predators have no uniform steady state together."
            notes.append(Diagnostic("no-coexistence", text, "info"))
        if self.absorbs:
            text = (
                "Absorbing ends allow no uniform state but the empty one. The others have no "
                "modes, and their bands hold only far from the ends."
            )
            notes.append(Diagnostic("absorbing-ends", text, "info"))
        notes += self.unresolvable
        for state in self.states:
            if state.kind == "singular":
                text = (
                    f"The terms have no slope at {self._at(state)}, so linear theory fails there."
                )
                notes.append(Diagnostic("singular-state", text, "info"))
            if len(state.unstable_modes or ()) == MOST_MODES:
                text = (
                    f"At {self._at(state)} only the first {MOST_MODES} unstable modes are listed."
                )
                notes.append(Diagnostic("modes-left-out", text, "info"))
        return notes

    @property
    def unresolvable(self) -> list[str]:
        """A warning for each state at which waves grow that are shorter than any grid's cells."""
        notes: list[str] = []
        for state in (state for state in self.states if state.kind != "singular"):
            spreads = np.linalg.eigvals(without(state.movement, state.balanced_rows)).real
            if spreads.min() < -1e-13 * np.abs(spreads).max():
                text = (
                    f"At {self._at(state)} cross-taxis outweighs diffusion: the shorter a wave, "
                    "the faster it grows, so the equations are ill-posed and no grid resolves them."
                )
                notes.append(Diagnostic("ill-posed", text))
            elif state.band and state.band[1] == math.inf and state in self.coexistence:
                text = (
                    f"At {self._at(state)} no wave is too short to grow, so no grid resolves all."
                )
                notes.append(Diagnostic("no-shortest-wave", text))
        return notes

    def _at(self, state: UniformState) -> str:
        return _place(dict(zip(self.system.densities, state.densities, strict=True)))


def _place(at: dict[str, float]) -> str:
    return ", ".join(f"{name} = {density:.4g}" for name, density in at.items())
