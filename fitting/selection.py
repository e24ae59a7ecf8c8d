"""Chooses rows by a condition, and divides them into groups."""

import operator
import re
from collections.abc import Sequence

import numpy as np

from ..core.diagnostics import Diagnostic
from ..core.errors import InputError, error_context, option, suggest
from .io.cells import number, tidy
from .io.table import Column, Mask, Table

MAX_GROUPS = 50
_CONDITION = re.compile(r"(.+?)\s*(==|!=|<=|>=|=|<|>)\s*(.+)", re.S)
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def selected(table: Table, conditions: Sequence[str]) -> Table:
    """The rows that meet all the conditions, such as `sex = F`, `diet != a,b` or `time < 600`."""
    kept = table.subset(np.ones(len(table), dtype=bool))
    for text in conditions:
        with error_context(option("where", text)):
            kept.leave_out(~_meets(kept, text), f"not where {text}")
            if not len(kept):
                raise InputError("no row is left.")
    return kept


def conditions_in(where: str | Sequence[str] | None) -> list[str]:
    """Each condition by itself. `and` divides two only if both are conditions."""
    conditions: list[str] = []
    for text in [where] if isinstance(where, str) else where or []:
        parts = re.split(r"\s+(?:and|&&?)\s+", text)
        conditions += parts if all(map(_CONDITION.fullmatch, parts)) else [text]
    return conditions


def columns_in(table: Table, condition: str) -> list[Column]:
    """The columns that a condition tests."""
    return list(table.formula(_parsed(condition)[0])[1].values())


def _parsed(condition: str) -> tuple[str, str, str]:
    if not (found := _CONDITION.fullmatch(condition.strip())):
        raise InputError('write a column, a comparison and a value, as in "sex = F" or "t < 600".')
    return found[1], found[2], found[3]


def _meets(table: Table, condition: str) -> Mask:
    """A row that lacks the value meets no comparison of size."""
    left, relation, right = _parsed(condition)
    if relation in _ORDERS:
        return np.asarray(_ORDERS[relation](table.evaluate(left), table.evaluate(right)))
    column = table.column(left)
    present = set(table.whole.named(column)[1])
    wanted: set[str] = set()
    for text in [right] if _unquoted(right) in present else map(str.strip, right.split(",")):
        if not (same := _same(_unquoted(text), present, table.decimal)):
            raise InputError(f"no {column.name} is {text!r}. {suggest(text, sorted(present)[:30])}")
        wanted |= same
    codes, names = table.named(column)
    equal = np.array([*(name in wanted for name in names), False])[codes]
    return ~equal if relation == "!=" else equal


def _unquoted(text: str) -> str:
    return tidy(text[1:-1] if text[:1] in "'\"" and text[:1] == text[-1:] else text)


def _same(text: str, labels: set[str], decimal: str) -> set[str]:
    """The labels that are this text; or failing that, the same number, or the same but for case."""
    if text in labels:
        return {text}
    if (value := number(text, ".")) is not None:
        return {each for each in labels if value in (number(each, "."), number(each, decimal))}
    return {each for each in labels if each.casefold() == text.casefold()}


def grouped(table: Table, by: str) -> tuple[Table, dict[str, Table]]:
    """The rows that have a group, and those of each group, by label. Numbers sort as numbers."""
    table = table.copy()
    with error_context(option("by")):
        table.group_columns = table.columns_named(by)
        table.leave_out(table.named(*table.group_columns)[0] < 0, f"no {by}")
        codes, labels = table.named(*table.group_columns)
        if not 1 < len(labels) <= MAX_GROUPS:
            raise InputError(
                f"{by!r} has {len(labels):,} distinct value(s), and groups must number from 2 to "
                f"{MAX_GROUPS}. Name the column of treatments."
            )
    if len({label.casefold() for label in labels}) < len(labels):
        table.notes.append(
            Diagnostic(
                "labels-differ-in-case",
                "Labels that differ only in case were kept as separate groups.",
            )
        )

    def order(code: int) -> tuple[bool, float, str]:
        value = number(labels[code], table.decimal)
        return value is None, value or 0, labels[code]

    return table, {
        labels[c]: table.subset(codes == c) for c in sorted(range(len(labels)), key=order)
    }
