"""The equations of the parabolic level: one for each compartment, after one for any live prey.

The reactions are those of `LocalState.growth_matrix`, written as formulas so that they compile.
Variables of the solver's own have a colon in their names, which no user's name can have. A number
after it counts the modes in "share:2", the compartments in "density:0", and otherwise the stages.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ....biology.system import Equation
from ....core.formula import Array, Formula, Rate
from ....core.formula_composition import substitute, sum_of, variable
from ....space.grid import AXES
from ..terms import Terms
from .ground import Ground, Movement
from .settled import Values


def _product(*factors: Rate | float) -> Rate:
    rates = [Formula(each) if isinstance(each, float) else each for each in factors if each != 1]
    if any(rate.is_zero for rate in rates):
        return Formula(0)
    parts = {f"factor{i}": rate for i, rate in enumerate(rates)}
    return substitute(" * ".join(parts), **parts)


@dataclass(frozen=True)
class _Flow:
    """Births, deaths or switches for good, per head of the stage `source`.

    `target` is the stage that gains, and None for deaths.
    """

    source: int
    target: int | None
    births: bool
    rate: Rate


class Equations:
    """A forager's equations on some ground.

    Attributes:
        terms: the equations along each axis.
        columns: the value in each cell of every fixed variable.
        stages: the modes of each stage.
    """

    def __init__(self, ground: Ground) -> None:
        self._ground, self._forager, self._prey = ground, ground.forager, ground.habitat.prey
        self._compartments = self._forager.compartments
        self.stages = [part.modes for part in self._compartments if part.type == 0]
        self._totals = [f"total:{b}" for b in range(len(self.stages))]
        self.columns: dict[str, Array] = {}
        flows = list(self._flows())
        if self._prey.live:
            rates, movement = [self._averaged(flow.rate) for flow in flows], None
        else:
            prey, values, movement = ground.in_fixed_prey()
            rates = self._in_fixed_prey(flows, prey, values)
        reactions = self._reactions(flows, rates)
        axes = AXES[: ground.grid.dimensions]
        self.terms = [self._terms(axis, reactions, movement) for axis in axes]

    def _share(self, mode: int) -> Rate:
        alone = (mode,) in self.stages
        return Formula(1) if alone else variable(f"share:{mode}")

    def _per_head(self, stage: int, rates: dict[int, Rate]) -> Rate:
        """The mean over a stage of rates by mode, with crowding in terms of the stages' totals."""
        modes = list(self._forager.modes.items())
        densities = dict.fromkeys(self._forager.modes, sum_of([]))
        for total, own in zip(self._totals, self.stages, strict=True):
            densities |= {modes[i][0]: _product(self._share(i), variable(total)) for i in own}
        densities["Q"] = sum_of([densities[name] for name, mode in modes if mode.still])
        densities["N"] = sum_of(map(variable, self._totals))
        first = next(iter(rates.values()), None)
        if first and all(rates.get(i) is first for i in self.stages[stage]):
            return substitute(first, **densities)
        parts = [_product(self._share(i), rate) for i, rate in rates.items()]
        return substitute(sum_of(parts), **densities)

    def _flows(self) -> Iterator[_Flow]:
        names, modes = list(self._forager.modes), list(self._forager.modes.values())
        for source, own in enumerate(self.stages):
            found: dict[tuple[int | None, bool], dict[int, Rate]] = {
                (None, False): {i: modes[i].death for i in own}
            }
            for target, theirs in enumerate(self.stages):
                inside = {names[j] for j in theirs}
                found[target, True] = {
                    i: modes[i].birth for i in own if (modes[i].offspring or names[i]) in inside
                }
                if target != source:
                    found[target, False] = {
                        i: sum_of(s.rate for name, s in modes[i].to.items() if name in inside)
                        for i in own
                    }
            for (gainer, births), rates in found.items():
                if rates := {i: rate for i, rate in rates.items() if not rate.is_zero}:
                    yield _Flow(source, gainer, births, self._per_head(source, rates))

    def _column(self, name: str, values: Array) -> Rate:
        self.columns[name] = self._ground.tiled(values)
        return variable(name)

    def _averaged(self, rate: Rate) -> Rate:
        """The rate with its dependence on position averaged over each cell."""
        mean, columns = self._ground.rule.averaged(rate, f"ground:{len(self.columns)}:")
        for name, values in columns.items():
            self._column(name, values)
        return mean

    def _in_fixed_prey(self, flows: list[_Flow], prey: Array, values: Values) -> list[Rate]:
        """Each flow as its mean over the animals of its source in a cell.

        It is taken at their mean V, S, place and shares, and then corrected so that its value and
        its slopes are exact while crowding is slight.
        """
        ground, even = self._ground, self._ground.rule
        densities = np.exp(values.potential)
        rules = [even.weighted(each) for each in densities]
        gathering = [each / even.spread(even.means(each)) for each in densities]
        points = {"V": prey, "S": values.satiation, **even.at}
        means = [{name: rule.means(each) for name, each in points.items()} for rule in rules]
        for b, own in enumerate(means):
            for name, each in own.items():
                self._column(
                    f"{name}:{b}", each - even.means(even.at[name]) if name in AXES else each
                )
            for name, centres in ground.grid.places.items():
                self.columns[f"{name}:{b}"] += centres
        shares = {f"share:{i}": each for i, each in enumerate(ground.mean_shares(values))}
        for name, each in shares.items():
            self._column(name, each)
        rare = dict.fromkeys(self._totals, np.zeros(()))
        points |= dict(zip(shares, values.shares, strict=True)) | rare
        found = []
        for index, flow in enumerate(flows):
            rule, rate = rules[flow.source], flow.rate
            exact = rule.means(rate(**points))
            if not rate.variables & rare.keys():
                found.append(self._column(f"flow:{index}", exact))
                continue
            mean, columns = rule.averaged(rate, f"flow:{index}:")
            at = means[flow.source] | shares | rare | columns
            parts: dict[str, Rate] = {name: variable(f"{name}:{flow.source}") for name in means[0]}
            parts |= {name: self._column(name, each) for name, each in columns.items()}
            with np.errstate(all="ignore"):
                for total, gathered in zip(self._totals, gathering, strict=True):
                    # Those who gather in part of a cell are more crowded than its mean says.
                    felt = rule.means(gathered * rate.derivative(total)(**points))
                    ratio = _factor(felt / mean.derivative(total)(**at))
                    crowding = self._column(f"crowding:{index}:{total}", ratio)
                    parts[total] = _product(crowding, variable(total))
                rough, mean = mean(**at), substitute(mean, **parts)
                if flow.births:  # A factor keeps them from going below zero where they end.
                    mean = _product(mean, self._column(f"flow:{index}", _factor(exact / rough)))
                else:  # They are not finite for, say, 1/N.
                    extra = np.nan_to_num(exact - rough, posinf=0, neginf=0)
                    mean = sum_of([mean, self._column(f"flow:{index}", extra)])
            found.append(mean)
        return found

    def _reactions(self, flows: list[_Flow], rates: list[Rate]) -> list[Rate]:
        """Those of the compartments, after that of any live prey."""
        count, types = len(self.stages), self._forager.types
        densities = [variable(f"density:{c}") for c in range(len(self._compartments))]
        totals = {name: sum_of(densities[b::count]) for b, name in enumerate(self._totals)}
        growth: list[list[list[Rate]]] = [[[] for _ in densities] for _ in densities]
        for flow, rate in zip(flows, rates, strict=True):
            for kind in range(len(types)):
                source = kind * count + flow.source
                if not flow.births:
                    growth[source][source].append(_product(-1.0, rate))
                for young in range(len(types) * (flow.target is not None)):
                    chance = types.chance_of_young(kind, young) if flow.births else kind == young
                    target = young * count + (flow.target or 0)
                    growth[target][source].append(_product(float(chance), rate))
        found = [sum_of(map(_product, map(sum_of, row), densities)) for row in growth]
        if self._prey.live:
            modes = list(self._forager.modes.values())
            eaten = [
                _product(
                    -1.0, variable(total), self._per_head(b, {i: modes[i].consumption for i in own})
                )
                for b, (total, own) in enumerate(zip(self._totals, self.stages, strict=True))
            ]
            found.insert(
                0, sum_of([_product(Formula("V"), self._averaged(self._prey.growth)), *eaten])
            )
        return [substitute(each, **totals) for each in found]

    def _terms(self, axis: str, reactions: list[Rate], movement: Movement | None) -> Terms:
        """`movement` is that in fixed prey. In live prey, the tables of `Ground` give it."""
        forager, count, live = self._forager, len(self.stages), self._prey.live
        by_place = any(rate.variables & set(AXES) for rate in forager.movement_rates)
        potentials, diffusions, missed = (
            [f"{name}:{b}" for b in range(count)] for name in ("potential", "D", "missed")
        )
        climbs, modes = live or by_place or not self._prey.uniform, list(forager.modes.values())
        equations = [Equation("V", "prey", Formula(self._prey.diffusion), reactions[0])] * live
        for c, part in enumerate(self._compartments):
            b, moves = c % count, not all(modes[i].still for i in part.modes)
            diffusion = _product(float(moves * part.pace**2), variable(diffusions[b]))
            spacing = getattr(self._ground.grid, axis).spacing
            drift = _product(diffusion, variable(missed[b]), 1 / spacing)
            equations.append(
                Equation(
                    f"density:{c}",
                    part.name if len(self._compartments) > 1 else "predator",
                    diffusion,
                    reactions[live + c],
                    drift={axis: drift} if by_place and moves else {},
                    potential=potentials[b] if climbs and moves else None,
                )
            )
        used = {name for each in reactions for name in each.variables}
        in_cells = {name: values for name, values in self.columns.items() if name in used}
        terms, on_faces = partial(Terms, equations, axis), diffusions + missed * by_place
        if movement is None:
            shares = [f"share:{i}" for i in range(len(modes))]
            return terms(in_cells, cell_table=[*potentials, "S", *shares], face_table=on_faces)
        in_cells |= dict(zip(potentials, movement.potential, strict=True))
        values = [*movement.diffusion[axis], *movement.missed.get(axis, ())]
        return terms(in_cells, dict(zip(on_faces, values, strict=True)))


def _factor(ratio: Array) -> Array:
    """The ratio where it is a usable factor, and elsewhere 1."""
    return np.where((ratio > 0) & (ratio < np.inf), ratio, 1.0)
