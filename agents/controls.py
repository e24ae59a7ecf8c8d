"""Moved to `cloning`."""

from .cloning.controls import BINS as BINS
from .cloning.controls import BIRTHS as BIRTHS
from .cloning.controls import CONTROLS as CONTROLS
from .cloning.controls import RUNS as RUNS
from .cloning.controls import TURNS as TURNS
