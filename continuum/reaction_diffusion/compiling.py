"""How the solver's loops are compiled and kept on disk.

No loop makes an array, so none counts references. That shortens both compiling and each call. The
loops count with unsigned numbers, which spares the test for a negative index and lets them be
vectorised. Functions that call one another stay in one file, since Numba's cache tracks one only.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import cgutils
from numba.extending import intrinsic

from ...core.kernels import Function, jit

_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "_nrt": False, "no_cfunc_wrapper": True}
loop = jit(**_OPTIONS)
#: For a helper that is copied into each loop that calls it.
inlined = jit(**_OPTIONS, inline="always")


def variant(name: str) -> Callable[[Function], Function]:
    """`loop` for a function with constants built in. Each `name` has its own place in the cache."""

    def decorate(function: Function) -> Function:
        function.__qualname__ = f"{function.__name__}_{name}"
        return loop(function)

    return decorate


@intrinsic(prefer_literal=True)
def on_stack(_: Any, count: Any) -> tuple[Any, Callable[..., Any]] | None:
    """Room for a constant `count` of numbers, which the compiler can keep in registers."""
    if not isinstance(count, numba.types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        number = context.get_value_type(numba.float64)
        return cgutils.alloca_once(builder, number, size=count.literal_value)

    return numba.types.CPointer(numba.float64)(count), generate
