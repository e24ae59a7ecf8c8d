"""What `stability` finds, draws and prints, and the table of a run of a system."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ...bridge.jobs import Report
from ...continuum.patterns.bifurcations import REGIONS, Scan, require_range, stability_map
from ...continuum.patterns.continuation import follow_branch
from ...continuum.patterns.equilibria import is_pair
from ...continuum.patterns.lyapunov import lyapunov
from ...continuum.patterns.modes import MOST_MODES
from ...continuum.waves.wave_pinning import stopping_values
from ...core.diagnostics import Diagnostic, as_diagnostic
from ...core.errors import InputError, error_context
from ..figures.pattern_theory import plot_branches, plot_dispersion, plot_map, plot_phase_plane
from ..scenarios.scenario import Scenario
from ..scenarios.systems import analysis, family
from ..terminal import cell
from .tables import Table

#: The values along each side of a map.
_MAP_POINTS = 41


def parse_range(flag: str, text: str) -> tuple[str, float, float]:
    """The name and the two ends in NAME=LO:HI."""
    name, _, ends = text.partition("=")
    with error_context(f"{flag} {text}"):
        try:
            low, high = map(float, ends.split(":"))
        except ValueError:
            raise InputError("write it as NAME=LO:HI, such as chi=0:5.") from None
        require_range(low, high)
    return name.strip(), low, high


@dataclass
class Findings:
    """Gathers the JSON object and the drawings, one question at a time."""

    scenario: Scenario
    progress: Report
    found: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    drawings: dict[str, Any] = field(default_factory=dict)

    def _note(self, code: str, text: str) -> None:
        self.notes.append(Diagnostic(code, text, "info"))

    def add_states(self, up_to: str | None) -> None:
        model = analysis(self.scenario)
        with error_context(self.scenario.source):
            states = [state.summary() for state in model.states]
        self.found |= {"boundary": model.boundary, "length": model.length, "states": states}
        if self.scenario.dimensions == 2:
            self.found |= {"dimensions": 2, "width": model.width, "sides": model.sides}
        self.found |= {"critical": [], "lyapunov": None}
        self.notes += model.notes
        if not model.system.species:
            self.drawings["phase-plane"] = partial(plot_phase_plane, model)
        if model.coexistence:
            self.drawings["dispersion"] = partial(plot_dispersion, model.coexistence[0])
        if not (is_pair(model.system) or up_to):
            self._note(
                "two-species-only",
                "The Lyapunov conditions hold only for two species that both change in time, "
                "and were not tried.",
            )
        elif (model.coexistence and not model.absorbs) or up_to:
            with error_context(f"--up-to {up_to}"):
                self.found["lyapunov"] = lyapunov(model, up_to=_pair(up_to)).summary()

    def add_critical(self, text: str, branch: bool, modes: Sequence[int]) -> None:
        name, low, high = parse_range("--critical", text)
        if (branch or modes) and self.scenario.dimensions == 2:
            raise InputError(
                "--branch and --mode follow the patterns of a line only. Set domain.dimensions = 1 "
                "for stripes, or run the scenario to see which pattern forms in the plane."
            )
        scan = Scan(family(self.scenario, name), low, high)
        critical = scan.critical()
        self.found |= {
            "parameter": name,
            "critical": [each.summary() for each in critical],
            "critical_unbounded": [each.summary() for each in scan.critical(unbounded=True)],
            "conditions": scan.conditions(),
        }
        self.notes += [as_diagnostic(note).within(f"As {name} varies") for note in scan.notes]
        if not critical:
            self._note(
                "no-instability",
                f"No instability sets in or ends for {name} from {low:g} to {high:g}.",
            )
        starts = [each for each in critical if branch and each.mode]
        onsets = [each for mode in modes for each in scan.onsets(mode)]
        self.found |= {"onsets": [each.summary() for each in onsets]} if modes else {}
        known = [(each.mode, each.value) for each in starts]
        starts += [
            e for e in onsets if not any(m == e.mode and np.isclose(e.value, v) for m, v in known)
        ]
        if missing := [mode for mode in modes if mode not in {each.mode for each in starts}]:
            self._note("no-branch", f"No pattern of mode {missing[0]} branches off in this range.")
        elif branch and not starts:
            self._note(
                "no-branch", "No pattern branches off: that needs a Turing value of a domain."
            )
        if waves := [each for each in starts if each.kind == "wave"]:
            self._note(
                "branch-oscillates",
                f"The pattern of mode {waves[0].mode} oscillates, and only patterns that stand "
                "still are followed. Its direction says how it starts, and a run shows its size.",
            )
        branches = [
            follow_branch(scan, each, progress=partial(self.progress, f"mode {each.mode}"))
            for each in starts
            if each.kind == "turing"
        ]
        if branch or modes:
            self.found["branches"] = [each.summary() for each in branches]
            self.notes += [note for each in branches for note in each.notes]
        self.drawings["bifurcations"] = partial(plot_branches, scan, branches, name)

    def add_map(self, texts: Sequence[str]) -> None:
        if len(texts) != 2:
            raise InputError("a map has two parameters. Give --map NAME=LO:HI twice.")
        ranges = [parse_range("--map", text) for text in texts]
        names = [each[0] for each in ranges]
        values = [np.linspace(low, high, _MAP_POINTS) for _, low, high in ranges]
        report = partial(self.progress, "map")
        regions = stability_map(family(self.scenario, *names), *values, progress=report)
        self.found["map"] = {
            "parameters": names,
            "values": values,
            "regions": np.array(REGIONS)[regions.to_numpy().T],
        }
        self.drawings["map"] = partial(plot_map, regions, names)

    def add_stopping(self, text: str) -> None:
        name, low, high = parse_range("--stopping", text)
        models = family(self.scenario, name)
        with error_context(self.scenario.source):
            values = stopping_values(models, low, high)
        self.found["stopping"] = [{"parameter": name, **each} for each in values]
        self.notes += [note for each in values for note in each["notes"]]
        if not values:
            self._note(
                "no-standstill", f"The prey front stands for no {name} from {low:g} to {high:g}."
            )


def _pair(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        prey, predators = map(float, text.split(","))
    except ValueError:
        raise InputError("give the highest prey and predator densities, such as 10,2.2.") from None
    return prey, predators


def named_mode(mode: int | Sequence[int] | None) -> str | None:
    """Such as "3", or in the plane "(3, 0)"."""
    return str(tuple(mode)) if isinstance(mode, Sequence) else None if mode is None else str(mode)


def listed_modes(modes: Sequence[Any] | None) -> str | None:
    """Such as "0, 3 to 8". Of a rectangle's, many are only counted."""
    if not modes:
        return None if modes is None else "none"
    if isinstance(modes[0], Sequence):
        names = [str(tuple(mode)) for mode in modes]
        few = len(names) <= 4
        count = f"{len(names)}{' or more' * (len(names) == MOST_MODES)}"
        return ", ".join(names) if few else f"{count}, from {names[0]}"
    runs = np.split(np.array(modes), np.flatnonzero(np.diff(modes) > 1) + 1)
    return ", ".join(f"{r[0]} to {r[-1]}" if len(r) > 2 else ", ".join(map(str, r)) for r in runs)


def stability_tables(found: Mapping[str, Any]) -> Iterator[Table]:
    rows = [
        [
            s["type"],
            s["prey"],
            s["predator"],
            *s["species"].values(),
            cell(s["band"], 4),
            listed_modes(s["unstable_modes"]),
        ]
        for s in found["states"]
    ]
    further = found["states"][0]["species"] if found["states"] else {}
    headers = ["without movement", "prey", "predators", *further, "unstable k", "unstable modes"]
    unbounded = "unbounded plane" if "width" in found else "unbounded line"
    ends = f"{found['boundary']} ends" if found["length"] else unbounded
    if found.get("width"):
        ends = f"{found['length']:g} × {found['width']:g}, {ends}, {found['sides']} sides"
    yield Table(headers, rows, f"Uniform steady states ({ends})")
    if "parameter" in found:
        rows = [
            [
                place,
                each["kind"].title(),
                each["value"],
                named_mode(each["mode"]),
                each["wavenumber"],
                each["unstable"],
                each["frequency"] or None,
                ", ".join(filter(None, [each["direction"], each["wave"]])) or None,
            ]
            for place, key in (
                ("this domain", "critical"),
                ("this domain", "onsets"),
                (unbounded, "critical_unbounded"),
            )
            for each in found.get(key, ())
            if (each["mode"] is None) == (key == "critical_unbounded")
        ]
        if rows:
            headers = ["where", "kind", found["parameter"], "mode", "wavenumber", "unstable"]
            if any(row[-2] for row in rows):
                headers += ["frequency", "onset"]
            rows = list(
                {(*row[:2], cell(row[2]), row[3]): row[: len(headers)] for row in rows}.values()
            )
            yield Table(headers, rows, "Critical values")
    if found.get("branches"):
        rows = [
            [each["mode"], each["value"], each["direction"], _stable_part(each["points"])]
            for each in found["branches"]
        ]
        yield Table(
            ["mode", "starts at", "pitchfork", "stable for"], rows, "Patterned steady states"
        )
    if stops := found.get("stopping"):
        rows = [
            [e["value"], e["advances"], e["prey"], "yes" if e["valid"] else "no"] for e in stops
        ]
        headers = [stops[0]["parameter"], "advances", "prey at the front", "assumptions hold"]
        yield Table(headers, rows, "Where a front of slow prey stands")


def _stable_part(points: Mapping[str, Any]) -> str:
    stable = points["stable"]
    runs = np.split(np.arange(len(stable)), np.flatnonzero(np.diff(stable)) + 1)
    values = [points["value"][run] for run in runs if stable[run[0]]]
    return ", ".join(cell((float(v.min()), float(v.max())), 4) for v in values) or "none"


def stability_remarks(found: Mapping[str, Any]) -> Iterator[str]:
    """The first coexistence state, in words."""
    state = next((s for s in found["states"] if s["prey"] and s["predator"]), None)
    if state and state["fastest_rate"]:
        wavenumber, rate = state["fastest_wavenumber"], state["fastest_rate"]
        leader = named_mode(state["fastest_mode"])
        mode = f" Here mode {leader} leads." if leader else ""
        yield f"At coexistence the wavenumber {wavenumber:.6g} grows fastest, at {rate:.6g}.{mode}"
        if state["instability"] == "wave":
            yield (
                "This is a wave instability: the pattern oscillates as it grows, with the angular "
                f"frequency {state['fastest_frequency']:.6g}."
            )
    if state and state["smallest_length"]:
        domain = "rectangle with both sides" if "width" in found else "domain"
        kind = "pattern" if state["instability"] == "wave" else "Turing pattern"
        yield f"No {domain} shorter than {state['smallest_length']:.6g} holds a {kind}."
    if (test := found["lyapunov"]) and test["holds"]:
        yield (
            "The Lyapunov conditions hold at all densities tried (up to {:.3g} prey and {:.3g} "
            "predators), so no pattern lasts there.".format(*test["up_to"])
        )
    elif test and state and not state["band"]:
        term = "movement" if test["reactions_hold"] else "the reactions"
        yield f"The Lyapunov condition on {term} fails, so stability is known only near the state."


def pattern_table(level: Mapping[str, Any]) -> Table:
    """How a `pattern` run ended, and how its leading mode grew."""
    ended = level["status"] == "ok" and "blow_up" not in level
    rows = [["outcome", level["outcome"] or level["status"]]]
    if blow_up := level.get("blow_up"):
        rows.append(
            [f"when the {blow_up['species']} density blows up", float(f"{blow_up['time']:.2g}")]
        )
    if level.get("wave"):
        rows.append(["wave", level["wave"]])
    if ended and level.get("form"):
        rows += [["form", level["form"]], ["wavelength", level["wavelength"]]]
    if ended and np.any(level["mode"]):
        rows.append(["mode", named_mode(level["mode"])])
    if ended and level["period"]:
        rows.append(["period", level["period"]])
    if growth := level.get("growth"):
        rows.append([f"growth rate of mode {named_mode(growth['mode'])}", growth["rate"]])
        rows.append(["the same from linear theory", growth["theory"]])
        if growth.get("theory_frequency"):
            rows.append(["its angular frequency", growth["frequency"]])
            rows.append(["the same from linear theory", growth["theory_frequency"]])
    cells = " × ".join(f"{count:,}" for count in np.atleast_1d(level["cells"]))
    return Table(["", "continuum"], rows, f"Pattern, on {cells} cells")
