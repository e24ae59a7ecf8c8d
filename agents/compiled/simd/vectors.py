"""Numbers for a few agents at once, whose arithmetic writes machine instructions.

A `Vector` is used like a NumPy array, but holds no values. Each operation on it adds one LLVM
instruction to a loop over the agents, which `program.py` then compiles.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, Protocol

from llvmlite import ir

#: The agents in one vector.
LENGTH = 4
REALS, BITS, TRUTHS = (
    ir.VectorType(t, LENGTH) for t in (ir.DoubleType(), *map(ir.IntType, (64, 1)))
)
_FUSED = ("contract",)  # A product and a sum may become one instruction.


class Writer(Protocol):
    """Where instructions go."""

    def write(self, instruction: Callable[..., Any], *operands: "Vector") -> "Vector":
        """The result of `instruction(builder, *values)`."""


class Vector:
    """Real numbers, the 64 bits of whole numbers, or truth values.

    Attributes:
        loop: the loop in which it is worked out, or None if it is the same for all agents.
        known: its value, if that is a constant.
    """

    def __init__(
        self, writer: Writer, value: Any, loop: object, known: float | None = None
    ) -> None:
        self.writer, self.value, self.loop, self.known = writer, value, loop, known

    def like(self, other: "Operand") -> "Vector":
        """A constant of this vector's type, unless `other` is a vector already."""
        return other if isinstance(other, Vector) else constant(self.writer, other, self.value.type)

    def _apply(self, real: str, whole: str, other: "Operand") -> "Vector":
        name, flags = (real, _FUSED) if self.value.type == REALS else (whole, ())
        return self.writer.write(
            lambda builder, a, b: getattr(builder, name)(a, b, flags=flags), self, self.like(other)
        )

    def _compare(self, sign: str, other: "Operand") -> "Vector":
        """Any comparison with NaN is false."""
        return self.writer.write(lambda b, x, y: b.fcmp_ordered(sign, x, y), self, self.like(other))

    def _call(self, name: str) -> "Vector":
        def instruction(builder: Any, value: Any) -> Any:
            kind = ir.FunctionType(REALS, [REALS])
            function = builder.module.declare_intrinsic(f"llvm.{name}.v{LENGTH}f64", fnty=kind)
            return builder.call(function, [value])

        return self.writer.write(instruction, self)

    def __add__(self, other: "Operand") -> "Vector":
        other = self.like(other)
        if 0 in (self.known, other.known):
            return other if self.known == 0 else self
        return self._apply("fadd", "add", other)

    def __mul__(self, other: "Operand") -> "Vector":
        other = self.like(other)
        for one, rest in (self, other), (other, self):
            if one.known in (0, 1):
                return rest if one.known else one
        return self._apply("fmul", "mul", other)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: "Operand") -> "Vector":
        return self if self.like(other).known == 0 else self._apply("fsub", "sub", other)

    def __rsub__(self, other: float) -> "Vector":
        return self.like(other) - self

    def __truediv__(self, other: "Operand") -> "Vector":
        other = self.like(other)
        return self if other.known == 1 or self.known == 0 else self._apply("fdiv", "udiv", other)

    def __rtruediv__(self, other: float) -> "Vector":
        return self.like(other) / self

    def __neg__(self) -> "Vector":
        return self.writer.write(lambda builder, value: builder.fneg(value), self)

    def __abs__(self) -> "Vector":
        return self._call("fabs")

    def __lt__(self, other: "Operand") -> "Vector":
        return self._compare("<", other)

    def __le__(self, other: "Operand") -> "Vector":
        return self._compare("<=", other)

    def __gt__(self, other: "Operand") -> "Vector":
        return self._compare(">", other)

    def __ge__(self, other: "Operand") -> "Vector":
        return self._compare(">=", other)

    def equals(self, other: "Operand") -> "Vector":
        """Where the two are equal."""
        return self._compare("==", other)

    def __and__(self, other: "Operand") -> "Vector":
        return self._apply("", "and_", other)

    def __or__(self, other: "Operand") -> "Vector":
        other = self.like(other)
        if 0 in (self.known, other.known):
            return other if self.known == 0 else self
        return self._apply("", "or_", other)

    def __xor__(self, other: "Operand") -> "Vector":
        return self._apply("", "xor", other)

    def __invert__(self) -> "Vector":
        return self ^ True

    def __lshift__(self, places: int) -> "Vector":
        return self._apply("", "shl", places)

    def __rshift__(self, places: int) -> "Vector":
        return self._apply("", "lshr", places)

    def __bool__(self) -> bool:
        raise TypeError("a vector has no value until it runs. Use where().")

    def view(self, kind: Any) -> "Vector":
        """The same bits as `REALS` or as `BITS`."""
        return self.writer.write(lambda builder, value: builder.bitcast(value, kind), self)

    def floor(self) -> "Vector":
        """The whole numbers at or below these."""
        return self._call("floor")

    def whole_part(self) -> "Vector":
        """The whole numbers that are reached by rounding towards zero."""
        return self._call("trunc")

    def sqrt(self) -> "Vector":
        """The square roots."""
        return self._call("sqrt")


Operand = Vector | float


def constant(writer: Writer, value: float, kind: Any = REALS) -> Vector:
    """The same number for every agent."""
    number = float(value) if kind == REALS else int(value)
    return Vector(writer, ir.Constant(kind, [number] * LENGTH), None, value)


def where(condition: Vector, yes: Operand, no: Operand) -> Vector:
    """As `numpy.where`."""
    yes, no = (x if isinstance(x, Vector) else constant(condition.writer, x) for x in (yes, no))
    if condition.known is not None:
        return yes if condition.known else no
    if yes is no or (yes.known is not None and yes.known == no.known):
        return yes
    return condition.writer.write(
        lambda builder, *values: builder.select(*values), condition, yes, no
    )


def minimum(first: Vector, *others: Operand) -> Vector:
    """The least. It is NaN if `first` is."""
    finite = (each for each in map(first.like, others) if each.known != math.inf)
    return reduce(lambda a, b: where(b < a, b, a), finite, first)


def maximum(first: Vector, *others: Operand) -> Vector:
    """The greatest. It is NaN if `first` is."""
    return reduce(lambda a, b: where(a.like(b) > a, b, a), others, first)


def clip(value: Vector, low: Operand, high: Operand) -> Vector:
    """As `numpy.clip`."""
    return minimum(maximum(value, low), high)


def dot(first: list[Vector], second: list[Vector]) -> Vector:
    """The scalar product of two lists of coordinates."""
    return reduce(Vector.__add__, (a * b for a, b in zip(first, second, strict=True)))
