"""Refuses modes that do not make a forager, with a message that names the rate at fault."""

from collections.abc import Callable, Mapping, Sequence

from ..core.errors import InputError, error_context, suggest
from ..core.formula import VARIABLES, as_rate, require_positive, require_rate
from .compartments import reachable
from .modes import Mode

#: What satiation and feeding may depend on, besides time.
SENSED = ("S", "V")


def require_modes(modes: Mapping[str, Mode]) -> None:
    """Somebody must move, each name must be usable in formulas, and each switch lead to a mode."""
    for name, mode in modes.items():
        if not isinstance(mode, Mode):
            raise InputError(f"the mode {name!r} must be a Mode, not {mode!r}.")
    if all(mode.still for mode in modes.values()):
        raise InputError("every speed is 0, so nobody moves. A speed must be above zero.")
    planar = any(mode.turn_angle for mode in modes.values())
    for name, mode in modes.items():
        require_density_name("mode", name)
        if name in mode.to:
            raise InputError(f"the mode {name!r} switches to itself. Use turning for that.")
        for target in filter(None, [*mode.to, mode.offspring]):
            if target not in modes:
                hint = suggest(target, modes)
                raise InputError(f"the mode {name!r} leads to {target!r}, which is no mode. {hint}")
        if planar and mode.turn_angle is None and not mode.turning.is_zero:
            raise InputError(f"the mode {name!r} turns in the plane, and needs a turn_angle.")
        if mode.drift and len(mode.drift) != 1 + planar:
            raise InputError(f"{name}.drift: give one value on a line, and [x, y] in the plane.")


def require_density_name(kind: str, name: str) -> None:
    """The name of a mode or a species stands for its density, so it must suit a formula."""
    if name in (*VARIABLES, "y", "t", "pi") or not name.isidentifier():
        raise InputError(
            f"a {kind} cannot be called {name!r}, since its name stands for its density in "
            "formulas. Use one word, other than S, V, N, Q, x, y, t and pi."
        )


def require_rates(
    modes: Mapping[str, Mode],
    rate_name: Callable[[str, str], str],
    *,
    densities: Sequence[str],
    axes: Sequence[str],
    clock: Sequence[str],
    has_satiation: bool,
    parameters: Mapping[str, float] | None,
) -> None:
    """Each rate may use only the variables of its kind, and a constant one may not be negative."""
    vital = (*SENSED, *densities, *axes)
    allowed = {"birth": vital, "death": vital, "consumption": SENSED}
    for mode_name, mode in modes.items():
        for each in mode.drift:
            with error_context(f"{mode_name}.drift"):
                as_rate(each, clock, parameters)
        for key, rate in mode.rates.items():
            name = rate_name(mode_name, key)
            with error_context(name):
                as_rate(rate, (*allowed.get(key, (*SENSED, *axes)), *clock), parameters)
            if "S" in rate.variables and not has_satiation:
                raise InputError(
                    f"{name} depends on S, but nothing says how S changes. Give satiation (dS/dt)."
                )
            if key == "speed" and not (rate.variables or mode.still):
                require_positive(name, float(rate()))
            elif not rate.variables:
                require_rate(name, rate)


def find_founder(modes: Mapping[str, Mode]) -> int:
    """The index of the first mode that leads to all the others, by switches or births."""
    leads = reachable(modes, by_births=True)
    founder = int(leads.sum(axis=1).argmax())
    if not leads[founder].all():
        names = list(modes)
        raise InputError(
            f"no switch or birth leads from the mode {names[founder]!r} to "
            f"{names[leads[founder].argmin()]!r}, or back. Join them, or remove one."
        )
    return founder
