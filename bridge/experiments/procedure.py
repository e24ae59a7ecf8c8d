"""Any experiment: on a forager, or on a system of PDEs. Both are run, gauged and read alike."""

from .experiment import Experiment
from .system_experiment import SystemExperiment

Procedure = Experiment | SystemExperiment
