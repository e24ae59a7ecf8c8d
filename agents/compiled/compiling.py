"""How Numba compiles the part of the engine that is the same for every model, and caches it.

The few operations that Numba lacks are written with its `intrinsic` and llvmlite's builder. They
take addresses as plain whole numbers, so that they need no knowledge of how Numba holds an array.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from ...core.kernels import Function, jit

_COMPILED = ("census", "compiling", "lanes", "layout", "stepping", "simd/vectors", "../rng")
_SOURCES = (Path(__file__).parent.joinpath(f"{name}.py").read_bytes() for name in _COMPILED)
_EDITION = hashlib.sha256(b"".join(_SOURCES)).hexdigest()[:12]
_WHOLE, _BYTES = ir.IntType(64), ir.IntType(8).as_pointer()
#: Numba compiles a function again for each literal, such as 0, that it is given. This hides one.
whole = cast(Callable[[Any], int], np.int64)
_Intrinsic = tuple[Any, Callable[..., Any]]


def outer(function: Function) -> Function:
    """Compile a function that Python calls, and cache it with everything that it calls in turn.

    Numba notices a change in the function's own file only. So the name under which it is cached
    includes a hash of all these sources.
    """
    function.__qualname__ += f"_{_EDITION}"
    return jit()(function)


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, numba.njit(error_model="numpy")(function))


@intrinsic
def compile_without_unrolling(_: Any) -> _Intrinsic:
    """Keep LLVM from unrolling the caller's loops, which would take longer than it saves."""

    def generate(_: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("optsize")
        builder.function.attributes.add("noinline")
        return _WHOLE(0)

    return numba.int64(), generate


@intrinsic
def prefetch(_: Any, address: Any) -> _Intrinsic:
    """Start to bring an address into the cache. Nothing need be there."""

    def generate(_: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        passed = [builder.inttoptr(arguments[0], _BYTES), *map(ir.IntType(32), (0, 2, 1))]
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in passed])
        builder.call(builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind), passed)
        return _WHOLE(0)

    return numba.int64(numba.int64), generate


@intrinsic
def copy_bytes(_: Any, target: Any, source: Any, count: Any) -> _Intrinsic:
    """C's memcpy, which is far quicker than Numba's assignment of a slice."""

    def generate(_: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        memcpy = builder.module.declare_intrinsic("llvm.memcpy", [_BYTES, _BYTES, _WHOLE])
        places = (builder.inttoptr(address, _BYTES) for address in arguments[:2])
        builder.call(memcpy, [*places, arguments[2], ir.IntType(1)(0)])
        return _WHOLE(0)

    return numba.int64(*[numba.int64] * 3), generate


@intrinsic
def claim(_: Any, address: Any, count: Any) -> _Intrinsic:
    """Add to a whole number and return what it was, with no other thread in between."""

    def generate(_: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        counter = builder.inttoptr(arguments[0], _WHOLE.as_pointer())
        return builder.atomic_rmw("add", counter, arguments[1], "monotonic")

    return numba.int64(numba.int64, numba.int64), generate


@intrinsic
def call_legs(
    _: Any, address: Any, lanes: Any, lists: Any, settings: Any, tables: Any, count: Any
) -> _Intrinsic:
    """Call the function that a `Program` wrote, with the addresses of its arrays."""

    def generate(_: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = [builder.inttoptr(each, _BYTES) for each in arguments[1:5]]
        passed = [*arrays, arguments[5], arrays[0]]
        kind = ir.FunctionType(_WHOLE, [value.type for value in passed])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), passed)

    return numba.int64(*[numba.int64] * 6), generate
