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
    "lanes",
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
    return _by_type(jit(no_cfunc_wrapper=True)(function))


def inner(function: Function) -> Function:
    """For what only compiled code calls. It may not allocate, and so counts no references."""
    return cast(Function, _by_type(numba.njit(_nrt=False, **_PRIVATE)(function)))


def allocating(function: Function) -> Function:
    """For what only compiled code calls, if it makes arrays."""
    return cast(Function, _by_type(numba.njit(**_PRIVATE)(function)))


def _by_type(dispatcher: Any) -> Any:
    """Numba would compile a function again for each constant, such as 0, that it is given."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: template(
        tuple(map(numba.types.unliteral, kinds)), named
    )
    return dispatcher


@intrinsic
def compile_briefly(_: Any) -> tuple[Any, Callable[..., Any]]:
    """Keeps LLVM from unrolling the caller's loops, which would take longer than it saves."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("optsize")
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return numba.void(), generate


@intrinsic
def prefetch(_: Any, matrix: Any, row: Any, column: Any) -> tuple[Any, Callable[..., Any]]:
    """Start to bring an element into the cache. It need not exist."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _element(context, builder, matrix, *arguments)
        passed = [builder.bitcast(address, cgutils.voidptr_t), *map(cgutils.int32_t, (0, 2, 1))]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), passed
        )
        return context.get_dummy_value()

    return numba.void(matrix, numba.int64, numba.int64), generate


@intrinsic
def claim(_: Any, counter: Any, count: Any) -> tuple[Any, Callable[..., Any]]:
    """Add to ``counter[0]`` and return what it was, with no other thread in between."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = context.make_array(counter)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", address, arguments[1], "monotonic")

    return numba.int64(counter, numba.int64), generate


def _element(context: Any, builder: Any, kind: Any, matrix: Any, row: Any, column: Any) -> Any:
    array = context.make_array(kind)(context, builder, matrix)
    return cgutils.get_item_pointer(context, builder, kind, array, [row, column])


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
        into, start, out_of, first, row, count = arguments
        to = _element(context, builder, target, into, row, start)
        cgutils.raw_memcpy(
            builder, to, _element(context, builder, source, out_of, row, first), count, 8
        )
        return context.get_dummy_value()

    whole = numba.int64
    return numba.void(target, whole, source, whole, whole, whole), generate
