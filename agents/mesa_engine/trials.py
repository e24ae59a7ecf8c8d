"""Moved to `cloning`."""

from ..cloning.trials import Trials as Trials
