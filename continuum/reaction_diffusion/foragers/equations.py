"""The equations of the parabolic level: one for each compartment, after one for any live prey.

The reactions are those of `LocalState.growth_matrix`, written as formulas so that they compile.
Variables of the solver's own have a colon in their names, which no user's name can have. Besides
those of `Ground` there are "density:c" for each compartment, and "total:b" for each stage.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....biology.system import Equation
from ....core.formula import Array, Formula, Rate
from ....core.formula_composition import substitute, sum_of, variable
from ....space.grid import AXES
from ..terms import Terms
from .ground import Ground
from .stages import crowding_modes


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
    """Some foragers' equations on their ground.

    Attributes:
        terms: the equations along each axis.
        timed: the rates whose change in time alters `Ground`'s variables or the `columns`.
    """

    def __init__(self, ground: Ground) -> None:
        self._ground, self._stages, self._prey = ground, ground.stages, ground.habitat.prey
        self._totals = [f"total:{b}" for b in range(len(self._stages))]
        self._all_flows, self.timed = list(self._flows()), list(ground.timed)
        self._still_ground = None if self._prey.live or ground.timed else ground.in_fixed_prey(0.0)
        if self._prey.live:
            columns: dict[str, Array] = {}
            rates = [
                self._in_live_prey(flow.rate, flow.source, columns) for flow in self._all_flows
            ]
            reactions = [self._feeding(columns), *self._growth(rates)]
        else:
            rates, columns = self._in_fixed_prey(0.0)
            reactions = self._growth(rates)
            self.timed += [flow.rate for flow in self._all_flows if "t" in flow.rate.variables]
        self.first_columns, self._still_ground = columns, self._still_ground if self.timed else None
        totals = {
            name: sum_of(variable(f"density:{row}") for row in stage.rows)
            for name, stage in zip(self._totals, self._stages, strict=True)
        }
        reactions = [substitute(each, **totals) for each in reactions]
        self.terms = [self._terms(axis, reactions) for axis in AXES[: ground.grid.dimensions]]

    def columns(self, time: float) -> dict[str, Array]:
        """In fixed prey, the variables of the cells at a time, and by axis those of the faces."""
        return self._in_fixed_prey(time)[1]

    def _share(self, stage: int, mode: int) -> Rate:
        return Formula(1) if len(self._stages[stage].modes) == 1 else variable(f"share:{mode}")

    def _per_head(self, b: int, rates: dict[int, Rate]) -> Rate:
        """The mean over stage b of rates by mode, with crowding in terms of the stages' totals."""
        stage, densities = self._stages[b], {}
        for name, modes in crowding_modes(self._ground.community, stage.species).items():
            parts = []
            for other, (total, theirs) in enumerate(zip(self._totals, self._stages, strict=True)):
                shares = [self._share(other, i) for i in theirs.modes if i in modes]
                whole = len(shares) == len(theirs.modes)
                parts.append(_product(1 if whole else sum_of(shares), variable(total)))
            densities[name] = sum_of(parts)
        first = next(iter(rates.values()))
        if all(rates.get(i) is first for i in stage.modes):
            return substitute(first, **densities)
        parts = [_product(self._share(b, i), rate) for i, rate in rates.items()]
        return substitute(sum_of(parts), **densities)

    def _flows(self) -> Iterator[_Flow]:
        for source, stage in enumerate(self._stages):
            modes = {i: stage.mode(i) for i in stage.modes}
            found: dict[tuple[int | None, bool], dict[int, Rate]] = {
                (None, False): {i: mode.death for i, mode in modes.items()}
            }
            for target, other in enumerate(self._stages):
                inside = set(other.modes.values()) if other.species == stage.species else set()
                found[target, True] = {
                    i: m.birth
                    for i, m in modes.items()
                    if (m.offspring or stage.modes[i]) in inside
                }
                if target != source:
                    found[target, False] = {
                        i: sum_of(switch.rate for name, switch in mode.to.items() if name in inside)
                        for i, mode in modes.items()
                    }
            for (gainer, births), rates in found.items():
                if rates := {i: rate for i, rate in rates.items() if not rate.is_zero}:
                    yield _Flow(source, gainer, births, self._per_head(source, rates))

    def _in_live_prey(self, rate: Rate, stage: int, columns: dict[str, Array]) -> Rate:
        """A stage's rate with its dependence on position averaged, which adds to the `columns`."""
        mean, added = self._ground.rule.averaged(rate, f"ground:{len(columns)}:")
        columns |= {name: self._ground.tiled(values) for name, values in added.items()}
        return substitute(mean, S=variable(f"S:{stage}"))

    def _feeding(self, columns: dict[str, Array]) -> Rate:
        """The reaction of live prey."""
        parts = [_product(Formula("V"), self._in_live_prey(self._prey.growth, 0, columns))]
        for b, (total, stage) in enumerate(zip(self._totals, self._stages, strict=True)):
            eaten = self._per_head(b, {i: stage.mode(i).consumption for i in stage.modes})
            parts.append(_product(-1.0, variable(total), self._in_live_prey(eaten, b, columns)))
        return sum_of(parts)

    def _in_fixed_prey(self, time: float) -> tuple[list[Rate], dict[str, Array]]:
        """Each flow as its mean over the animals of its source in a cell, and the `columns`.

        It is taken at their mean V, S, place and shares, and then corrected so that its value and
        its slopes are exact while crowding is slight.
        """
        ground, even = self._ground, self._ground.rule
        prey, values, movement = self._still_ground or ground.in_fixed_prey(time)
        densities = np.exp(values.potential)
        rules = [even.weighted(each) for each in densities]
        gathering = [each / even.spread(even.means(each)) for each in densities]
        points = [{"V": prey, "S": satiation, **even.at} for satiation in values.satiation]
        means = [
            {name: rule.means(each) for name, each in own.items()}
            for rule, own in zip(rules, points, strict=True)
        ]
        shares = {f"share:{i}": each for i, each in enumerate(ground.mean_shares(values))}
        rare = {"t": np.array(time), **dict.fromkeys(self._totals, np.zeros(()))}
        columns, rates = dict(shares), list[Rate]()
        for index, flow in enumerate(self._all_flows):
            b, rate, name = flow.source, flow.rate, f"flow:{index}"
            fine = points[b] | dict(zip(shares, values.shares, strict=True)) | rare
            columns[name] = exact = rules[b].means(rate(**fine))
            if rate.variables.isdisjoint(self._totals):
                rates.append(variable(name))
                continue
            mean, added = rules[b].averaged(rate, f"{name}:")
            coarse = means[b] | shares | rare | added
            parts: dict[str, Rate] = {each: variable(f"{each}:{b}") for each in means[b]}
            with np.errstate(all="ignore"):
                for total, gathered in zip(self._totals, gathering, strict=True):
                    if total in rate.variables:
                        # Those who gather in part of a cell are more crowded than its mean says.
                        felt = rules[b].means(gathered * rate.derivative(total)(**fine))
                        crowding = f"crowding:{index}:{total}"
                        added[crowding] = _factor(felt / mean.derivative(total)(**coarse))
                        parts[total] = _product(variable(crowding), variable(total))
                rough, mean = mean(**coarse), substitute(mean, **parts)
                if flow.births:  # A factor keeps them from going below zero where they end.
                    added[name], mean = _factor(exact / rough), _product(mean, variable(name))
                else:  # They are not finite for, say, 1/N.
                    extra = np.nan_to_num(exact - rough, posinf=0, neginf=0)
                    added[name] = np.where(np.abs(extra) > 1e-12 * np.abs(exact), extra, 0.0)
                    mean = sum_of([mean, variable(name)])
            columns |= added
            rates.append(mean)
        for b, own in enumerate(means):  # Until they are tiled, x and y count from a cell's centre.
            centred = {axis: own[axis] - even.means(even.at[axis]) for axis in AXES}
            columns |= {f"{name}:{b}": each for name, each in (own | centred).items()}
        columns = {name: ground.tiled(each) for name, each in columns.items()}
        for b, potential in enumerate(movement.potential):
            columns[f"potential:{b}"] = potential
            for axis in AXES:
                columns[f"{axis}:{b}"] += getattr(ground.grid, axis).centres.reshape(_ALONG[axis])
        return rates, columns | movement.on_faces

    def _growth(self, rates: list[Rate]) -> list[Rate]:
        """The reaction of each compartment, from the `rates` of the flows."""
        count = sum(len(stage.rows) for stage in self._stages)
        growth: list[list[list[Rate]]] = [[[] for _ in range(count)] for _ in range(count)]
        for flow, rate in zip(self._all_flows, rates, strict=True):
            stage = self._stages[flow.source]
            targets = () if flow.target is None else self._stages[flow.target].rows
            for kind, source in enumerate(stage.rows):
                if not flow.births:
                    growth[source][source].append(_product(-1.0, rate))
                for young, target in enumerate(targets):
                    types = stage.forager.types
                    chance = types.chance_of_young(kind, young) if flow.births else kind == young
                    growth[target][source].append(_product(float(chance), rate))
        densities = [variable(f"density:{c}") for c in range(count)]
        return [sum_of(map(_product, map(sum_of, row), densities)) for row in growth]

    def _terms(self, axis: str, reactions: list[Rate]) -> Terms:
        ground, live = self._ground, self._prey.live
        climbs, spacing = (
            live or ground.by_place or not self._prey.uniform,
            getattr(ground.grid, axis).spacing,
        )
        found = (
            {-1: Equation("V", "prey", Formula(self._prey.diffusion), reactions[0])} if live else {}
        )
        for b, stage in enumerate(self._stages):
            blown = [
                _product(variable(f"carried:{i}"), stage.mode(i).drift[AXES.index(axis)])
                for i in stage.drifting
            ]
            for row, pace, label in zip(
                stage.rows, stage.forager.types.pace, stage.labels, strict=True
            ):
                diffusion = _product(float(stage.moves * pace**2), variable(f"D:{b}"))
                by_place = _product(
                    float(ground.by_place), diffusion, variable(f"missed:{b}"), 1 / spacing
                )
                drift = sum_of([by_place, *blown])
                found[row] = Equation(
                    f"density:{row}",
                    label,
                    diffusion,
                    reactions[live + row],
                    drift={} if drift.is_zero else {axis: drift},
                    potential=f"potential:{b}" if climbs and stage.moves else None,
                )
        equations, columns = [found[row] for row in sorted(found)], self.first_columns
        used = {name for each in equations for name in (*each.reaction.variables, each.potential)}
        in_cells = {name: values for name, values in columns.items() if name in used - set(AXES)}
        if live:
            return Terms(equations, axis, in_cells, {}, ground.cell_names, ground.face_names)
        on_faces = dict(zip(ground.face_names, columns[axis], strict=True))
        return Terms(equations, axis, in_cells, on_faces, faces_change=bool(ground.timed))


#: The shape in which positions along each axis broadcast over a field.
_ALONG = {"x": (1, -1), "y": (-1, 1)}


def _factor(ratio: Array) -> Array:
    """The ratio where it is a usable factor, and elsewhere 1."""
    return np.where((ratio > 0) & (ratio < np.inf), ratio, 1.0)
