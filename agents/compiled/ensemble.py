"""Moved to `cloning`."""

from ..cloning.compiled import CompiledEnsemble as CompiledEnsemble
