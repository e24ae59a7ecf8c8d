"""Moved to `cloning`."""

from .cloning.ensemble import Ensemble as Ensemble
