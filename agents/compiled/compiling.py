"""How Numba compiles the part of the engine that is the same for every model, and keeps it."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from ...core.kernels import Function, jit

_COMPILED = (
    "census",
    "compiling",
    "layout",
    "stepping",
    "simd/vectors",
    "../rng",
    "../../core/kernels",
)
_SOURCES = (Path(__file__).parent.joinpath(f"{name}.py").read_bytes() for name in _COMPILED)
_EDITION = hashlib.sha256(b"".join(_SOURCES)).hexdigest()[:12]
_PRIVATE = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def outer(function: Function) -> Function:
    """For what Python calls, which is kept on disk with everything that it calls in turn.

    Numba would notice a change in the function's own file only, so its name stands for them all.
    """
    function.__qualname__ += f"_{_EDITION}"
    return jit(no_cfunc_wrapper=True)(function)


def inner(function: Function) -> Function:
    """For what only compiled code calls. It may not allocate, and so counts no references."""
    return cast(Function, numba.njit(_nrt=False, **_PRIVATE)(function))


def allocating(function: Function) -> Function:
    """For what only compiled code calls, if it makes arrays."""
    return cast(Function, numba.njit(**_PRIVATE)(function))


@intrinsic
def call_legs(
    _: Any, address: Any, lanes: Any, lists: Any, settings: Any, tables: Any, count: Any
) -> tuple[Any, Callable[..., Any]]:
    """Call the function that a `Program` wrote."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = (
            context.make_array(signature.args[i])(context, builder, arguments[i])
            for i in range(1, 5)
        )
        passed = [*(array.data for array in arrays), arguments[5]]
        kind = ir.FunctionType(ir.IntType(64), [value.type for value in passed])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), passed)

    return numba.int64(numba.int64, lanes, lists, settings, tables, numba.int64), generate


@intrinsic
def copy_row(
    _: Any, target: Any, start: Any, source: Any, first: Any, row: Any, count: Any
) -> tuple[Any, Callable[..., Any]]:
    """``target[row, start:][:count] = source[row, first:][:count]``, but far quicker."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def address(matrix: int) -> Any:
            kind = signature.args[matrix]
            array = context.make_array(kind)(context, builder, arguments[matrix])
            return cgutils.get_item_pointer(
                context, builder, kind, array, [arguments[4], arguments[matrix + 1]]
            )

        cgutils.raw_memcpy(builder, address(0), address(2), arguments[5], 8)
        return context.get_dummy_value()

    whole = numba.int64
    return numba.void(target, whole, source, whole, whole, whole), generate
