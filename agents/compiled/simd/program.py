"""Loops over lanes of agents, written as arithmetic on vectors and compiled by LLVM.

They are written for the model in hand, with its formulas in place and without what it does not
need, and compile in a fraction of a second. The same loops as generated Numba code take seconds to
compile, and run more slowly: docs/agent-methods.md has the measurement.

The compiled function is ``failed = function(lanes, lists, settings, tables, count, lanes)``.
`lanes` is a matrix with a column for each agent, `lists` has a row of whole numbers for each list
of lanes, `settings` is one record, and `tables` holds addresses. `count` is a multiple of `LENGTH`.

The lanes are read through one argument and written through the other. If LLVM could see that they
are the same it would make masked stores, which are very slow on some processors.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding, ir

from .vectors import BITS, LENGTH, REALS, TRUTHS, Operand, Vector, constant

_REAL, _WHOLE, _HALF, _BYTE = ir.DoubleType(), ir.IntType(64), ir.IntType(32), ir.IntType(8)
_ARGUMENTS = [
    _REAL.as_pointer(),
    _WHOLE.as_pointer(),
    _BYTE.as_pointer(),
    _WHOLE.as_pointer(),
    _WHOLE,
    _REAL.as_pointer(),
]
#: For each set of lanes in a vector, as bits: their number, and the lanes in order.
_MEMBERS = [[k for k in range(LENGTH) if bits >> k & 1] for bits in range(2**LENGTH)]
_MEMBERS = [[len(lanes), *lanes, *[0] * (LENGTH - len(lanes))] for lanes in _MEMBERS]


class Compiled(NamedTuple):
    """A function's address, the rows of `lanes` that it uses, and what keeps it in memory."""

    address: int
    rows: int
    owner: object


@dataclass(eq=False)
class _Loop:
    """One pass over the lanes. `lane` is the first lane of the vector in hand."""

    builder: Any
    index: Any
    lane: Any
    end: Any
    #: The row of the list of vectors that it takes, or None if it takes them all.
    listed: int | None
    #: The present content of the rows that it has read or written.
    rows: dict[int, Vector] = field(default_factory=dict)
    #: The length of each list that it adds to, before and after the vector in hand.
    lengths: list[tuple[Any, Any]] = field(default_factory=list)


class Program:
    """A function that is being written. `program[row]` reads or sets a row of the lanes.

    Args:
        width: the columns of `lanes`. A row of `lists` is its length, then up to `width` + 4 lanes.
        rows: the rows of `lanes` that have a meaning. Later ones pass values from loop to loop.
        settings: the type of the record.
    """

    def __init__(self, width: int, rows: int, settings: np.dtype[Any]) -> None:
        self._width, self._record = width, settings
        self._indices, self._rows = rows, rows + 1
        self._module = ir.Module()
        self._function = ir.Function(self._module, ir.FunctionType(_WHOLE, _ARGUMENTS), "legs")
        self._lanes, self._lists, self._settings, self._tables = self._function.args[:4]
        self._count, self._lanes_out = self._function.args[4:]
        self._start = ir.IRBuilder(self._function.append_basic_block())
        first = self._function.append_basic_block()
        self._start.position_before(self._start.branch(first))
        self._kept: dict[Vector, int] = {}
        self._loop = self._open(ir.IRBuilder(first))

    # Values.

    def write(self, instruction: Callable[..., Any], *operands: Vector) -> Vector:
        """Add an instruction. What is the same for all agents is worked out before the loops."""
        if all(each.loop is None for each in operands):
            return Vector(self, instruction(self._start, *(each.value for each in operands)), None)
        return self._made(instruction(self._loop.builder, *map(self._here, operands)))

    def constant(self, value: Operand) -> Vector:
        """The value as a vector."""
        return value if isinstance(value, Vector) else constant(self, value)

    def setting(self, name: str, index: int = 0) -> Vector:
        """A real number from the record, or one element of an array in it."""
        assert self._record.fields
        field = self._start.gep(self._settings, [_WHOLE(self._record.fields[name][1] + 8 * index)])
        return Vector(self, _spread(self._start, _load(self._start, field, _REAL)), None)

    def parameter(self, table: int, index: int) -> Vector:
        """One number from a table."""
        number = _load(self._start, self._start.gep(self._table(table), [_WHOLE(index)]), _REAL)
        return Vector(self, _spread(self._start, number), None)

    def __getitem__(self, row: int) -> Vector:
        loop = self._loop
        if row not in loop.rows:
            loop.rows[row] = self._made(_load(loop.builder, self._cell(loop, row), REALS))
        return loop.rows[row]

    def __setitem__(self, row: int, value: Operand) -> None:
        loop, value = self._loop, self.constant(value)
        if loop.rows.get(row) is not value:
            _store(loop.builder, self._here(value), self._cell(loop, row, self._lanes_out))
            loop.rows[row] = value

    def look_up(self, table: int, index: Vector, columns: int = 1) -> list[Vector]:
        """The numbers at the whole part of `index` in a table, and those that follow them."""
        builder, kind = self._loop.builder, ir.VectorType(_REAL, columns)
        found = [ir.Constant(REALS, ir.Undefined)] * columns
        for k, address in enumerate(self._addresses(table, index)):
            entry = _load(builder, address, kind)
            found = [
                builder.insert_element(vector, builder.extract_element(entry, _HALF(j)), _HALF(k))
                for j, vector in enumerate(found)
            ]
        return [self._made(each) for each in found]

    def add_at(self, table: int, index: Vector, columns: Sequence[Vector]) -> None:
        """Add to the numbers at `index` in a table, and to those that follow them."""
        builder, kind = self._loop.builder, ir.VectorType(_REAL, len(columns))
        values = [self._here(each) for each in columns]
        for k, address in enumerate(self._addresses(table, index)):
            entry = ir.Constant(kind, ir.Undefined)
            for j, value in enumerate(values):
                entry = builder.insert_element(
                    entry, builder.extract_element(value, _HALF(k)), _HALF(j)
                )
            _store(builder, builder.fadd(_load(builder, address, kind), entry), address)

    def call(self, function: int, constants: int, inputs: Sequence[Vector]) -> Vector:
        """What a `core.kernels.Kernel` of one rate gives. Both its addresses are in `tables`."""
        first, self._rows = self._rows, self._rows + len(inputs) + 1
        for row, value in enumerate(inputs, first + 1):
            self[row] = value
        builder, width = self._close(), _WHOLE(self._width)
        output, given = (
            builder.gep(self._lanes, [_WHOLE(r * self._width)]) for r in (first, first + 1)
        )
        passed = [self._table(constants), given, width, output, width, self._count]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.bitcast(self._table(function), kind.as_pointer()), passed)
        self._loop = self._open(builder)
        return self[first]

    # The order of the work.

    def next_loop(self) -> None:
        """Begin another loop. In short ones the processor can work on many agents at once."""
        self._loop = self._open(self._close(), self._loop.listed)

    @contextmanager
    def only_where(self, condition: Vector, row: int) -> Iterator[None]:
        """Loops over the vectors in which some lane meets the condition, listed in this row.

        They work through the rows that they set, and must leave the other lanes as they are.
        """
        builder, bits = self._loop.builder, self._bits(condition)
        found = builder.zext(builder.icmp_unsigned("!=", bits, _WHOLE(0)), _WHOLE)
        self._append(row, self._loop.lane, found)
        self._loop = self._open(self._close(), row)
        yield
        self._loop = self._open(self._close())

    def collect(self, row: int, condition: Vector) -> None:
        """List the lanes that meet the condition."""
        builder, kind = (
            self._loop.builder,
            ir.ArrayType(ir.ArrayType(_WHOLE, LENGTH + 1), 2**LENGTH),
        )
        members = ir.GlobalVariable(self._module, kind, f"members{row}")
        members.initializer, members.global_constant = ir.Constant(kind, _MEMBERS), True
        bits = self._bits(condition)
        found, lanes = (builder.gep(members, [_WHOLE(0), bits, _WHOLE(k)]) for k in (0, 1))
        lanes = builder.add(_load(builder, lanes, BITS), _spread(builder, self._loop.lane))
        self._append(row, lanes, builder.load(found))

    def require(self, condition: Vector, report: Mapping[int, Vector]) -> None:
        """If a lane fails the condition, set these rows and return 1 + the lane's number."""
        loop, failing = self._loop, self._bits(~condition)
        builder = loop.builder
        with builder.if_then(builder.icmp_unsigned("!=", failing, _WHOLE(0)), likely=False):
            for row, value in report.items():
                _store(builder, self._here(value), self._cell(loop, row))
            lane = builder.add(loop.lane, builder.cttz(failing, ir.IntType(1)(1)))
            builder.ret(builder.add(lane, _WHOLE(1)))

    def compile(self) -> Compiled:
        """End the function, and turn it into code for this processor."""
        self._close().ret(_WHOLE(0))
        features = ""
        with suppress(RuntimeError):  # Only llvmlite before 0.45 needs this, and later ones refuse.
            binding.initialize()
        with suppress(RuntimeError):  # On some systems LLVM cannot list them.
            features = binding.get_host_cpu_features().flatten()
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
            binding.get_host_cpu_name(), features, opt=2, jit=True
        )
        self._module.triple = machine.triple
        module = binding.parse_assembly(str(self._module))
        module.verify()
        engine = binding.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        return Compiled(engine.get_function_address("legs"), self._rows, engine)

    # The loops.

    def _open(self, builder: Any, listed: int | None = None) -> _Loop:
        """A loop over all the vectors, or over those in a list."""
        end = self._count if listed is None else builder.load(self._list(builder, listed))
        before, head, body = builder.block, *(self._function.append_basic_block() for _ in range(2))
        builder.branch(head)
        builder.position_at_end(head)
        index = builder.phi(_WHOLE)
        index.add_incoming(_WHOLE(0), before)
        builder.position_at_end(body)
        lane = index if listed is None else builder.load(self._list(builder, listed, index))
        return _Loop(builder, index, lane, end, listed)

    def _close(self) -> Any:
        """End the present loop. Returns a builder for what follows it."""
        loop, after = self._loop, self._function.append_basic_block()
        builder, index, head = loop.builder, loop.index, ir.IRBuilder(loop.index.parent)
        blocks = self._function.blocks
        body = blocks[blocks.index(index.parent) + 1]
        head.cbranch(head.icmp_signed("<", index, loop.end), body, after)
        following = builder.add(index, _WHOLE(LENGTH if loop.listed is None else 1))
        for before, later in (index, following), *loop.lengths:
            before.add_incoming(later, builder.block)
        builder.position_before(builder.branch(index.parent))  # Values may yet have to be kept.
        return ir.IRBuilder(after)

    def _made(self, value: Any) -> Vector:
        return Vector(self, value, self._loop)

    def _here(self, vector: Vector) -> Any:
        """The value in the present loop. One from an earlier loop is kept in a row meanwhile."""
        source, builder, truths = vector.loop, self._loop.builder, vector.value.type == TRUTHS
        if not isinstance(source, _Loop) or source is self._loop:
            return vector.value
        if vector not in self._kept:
            assert source.listed in (None, self._loop.listed), "not worked out for these lanes"
            self._kept[vector], self._rows = self._rows, self._rows + 1
            value = source.builder.sext(vector.value, BITS) if truths else vector.value
            _store(source.builder, value, self._cell(source, self._kept[vector]))
        kind = BITS if truths else vector.value.type
        value = _load(builder, self._cell(self._loop, self._kept[vector]), kind)
        return builder.icmp_signed("<", value, ir.Constant(BITS, None)) if truths else value

    def _cell(self, loop: _Loop, row: int, lanes: Any = None) -> Any:
        column = loop.builder.gep(lanes or self._lanes, [loop.lane])
        return loop.builder.gep(column, [_WHOLE(row * self._width)])

    def _table(self, table: int) -> Any:
        address = self._start.load(self._start.gep(self._tables, [_WHOLE(table)]))
        return self._start.inttoptr(address, _REAL.as_pointer())

    def _addresses(self, table: int, index: Vector) -> list[Any]:
        builder, first = self._loop.builder, self._table(table)
        whole = builder.fptosi(self._here(index), ir.VectorType(_HALF, LENGTH))
        # They pass through memory, which is quicker than taking a vector apart.
        cell = builder.bitcast(self._cell(self._loop, self._indices), _HALF.as_pointer())
        _store(builder, whole, self._cell(self._loop, self._indices, self._lanes_out))
        places = (builder.load(builder.gep(cell, [_WHOLE(k)])) for k in range(LENGTH))
        return [builder.gep(first, [builder.zext(place, _WHOLE)]) for place in places]

    def _bits(self, condition: Vector) -> Any:
        builder = self._loop.builder
        return builder.zext(builder.bitcast(self._here(condition), ir.IntType(LENGTH)), _WHOLE)

    def _list(self, builder: Any, row: int, index: Any = None) -> Any:
        """The address of a list's length, or of one of its entries."""
        length = builder.gep(self._lists, [_WHOLE(row * (self._width + LENGTH + 1))])
        return length if index is None else builder.gep(length, [builder.add(index, _WHOLE(1))])

    def _append(self, row: int, entries: Any, count: Any) -> None:
        """Write after the end of a list, and lengthen it by `count`, which needs no branch."""
        builder, head = self._loop.builder, ir.IRBuilder()
        head.position_at_start(self._loop.index.parent)
        length = head.phi(_WHOLE)
        length.add_incoming(_WHOLE(0), self._loop.index.incomings[0][1])
        _store(builder, entries, self._list(builder, row, length))
        self._loop.lengths.append((length, longer := builder.add(length, count)))
        builder.store(longer, self._list(builder, row))


def _load(builder: Any, address: Any, kind: Any) -> Any:
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=8)


def _store(builder: Any, value: Any, address: Any) -> None:
    builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=8)


def _spread(builder: Any, number: Any) -> Any:
    """One number in every lane."""
    empty = ir.Constant(ir.VectorType(number.type, LENGTH), ir.Undefined)
    first = builder.insert_element(empty, number, _HALF(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_HALF, LENGTH), None))
