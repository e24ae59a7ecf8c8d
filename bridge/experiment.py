"""Keeps a released import of `Experiment` working. The class lives in `experiments/`."""

from .experiments.experiment import Experiment

__all__ = ["Experiment"]
