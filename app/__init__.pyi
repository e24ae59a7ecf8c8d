from .comparing import compare_scenario
from .figures.gaps import plot_budget, plot_sweep
from .figures.levels import plot_curve, plot_profiles
from .figures.limit import plot_limit
from .fitted_scenario import with_fits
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
