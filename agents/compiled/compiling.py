"""How the engine's functions are compiled and kept on disk."""

import hashlib
import inspect
from pathlib import Path
from typing import cast

import numba

from ...core import kernels
from ...core.kernels import Function, jit
from .. import controls, rng

_COMPILED = ("compiling", "layout", "legs", "sensing", "stepping", "tally")
_SOURCES = [Path(__file__).with_name(f"{name}.py") for name in _COMPILED]
_SOURCES += [Path(inspect.getfile(module)) for module in (kernels, rng, controls)]
_EDITION = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]
_PRIVATE = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def outer(function: Function) -> Function:
    """For what Python calls, which is kept on disk with everything that it calls in turn.

    Numba would notice a change in the function's own file only, so its name stands for them all.
    """
    function.__qualname__ += f"_{_EDITION}"
    return jit(fastmath={"contract"}, no_cfunc_wrapper=True)(function)


def inner(function: Function) -> Function:
    """For what only compiled code calls. It may not allocate, and so counts no references."""
    return cast(Function, numba.njit(_nrt=False, fastmath={"contract"}, **_PRIVATE)(function))


def allocating(function: Function) -> Function:
    """For what only compiled code calls, if it makes arrays."""
    return cast(Function, numba.njit(**_PRIVATE)(function))
