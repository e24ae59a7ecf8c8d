"""Individual foragers: a Mesa model and a compiled engine for the same process."""

from .compiled_model import CompiledModel
from .mesa_model import MesaModel
from .predator import Predator
from .scales import default_step

__all__ = ["CompiledModel", "MesaModel", "Predator", "default_step"]
