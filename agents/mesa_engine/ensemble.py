"""Moved to `cloning`."""

from ..cloning.mesa import MesaEnsemble as MesaEnsemble
