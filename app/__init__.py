"""The command line, scenario and result files, figures and reports.

Start at `pipeline.py`, the path from a fit and a scenario to findings. `cli.py` lists the
`commands/`, each of which is a few lines of `scenarios/`, `reports/` and `storage/`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .figures.gaps import plot_budget, plot_sweep
    from .figures.levels import plot_curve, plot_profiles
    from .figures.limit import plot_limit
    from .pipeline import compare_scenario, with_fits
    from .scenarios.agent_class import load_agent_class
    from .scenarios.scenario import Scenario, load_scenario
    from .storage.results import load_results
    from .sweeps import sweep

__all__ = [
    "Scenario",
    "compare_scenario",
    "load_agent_class",
    "load_results",
    "load_scenario",
    "plot_budget",
    "plot_curve",
    "plot_limit",
    "plot_profiles",
    "plot_sweep",
    "sweep",
    "with_fits",
]

_MODULES = (
    "scenarios.scenario",
    "storage.results",
    "figures.levels",
    "figures.gaps",
    "figures.limit",
    "pipeline",
    "sweeps",
    "scenarios.agent_class",
)


def __getattr__(name: str) -> Any:
    """The numerical libraries take seconds to import, which `preytaxis --help` must not."""
    for module in _MODULES if name in __all__ else ():
        if found := getattr(import_module(f".{module}", __name__), name, None):
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
