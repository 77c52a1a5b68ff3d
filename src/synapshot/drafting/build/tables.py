"""One cell of a DataFrame, a Series, an array of records or a matrix, from a view of it."""

import ast
from typing import Any

import numpy as np

from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    as_index,
    boxed,
    const,
    narrowed,
    present,
    require,
    with_examples,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Array
from synapshot.drafting.runtime import questions

_BY_POSITION, _BY_LABEL = ("iloc", "iat", "values"), ("loc", "at")


def place_of(b: Builder, node: ast.Subscript) -> tuple[ir.Expr, ir.Expr] | None:
    """The column and the row, if the subscript is one such as these.

    table["v"][n]   table.v.iloc[n]   table.loc[n, "v"]   series[n]   records[n]["v"]
    """
    try:
        return b.attempt(lambda: _place_of(b, node))
    except Unsupported:
        return None


def _tables(b: Builder, node: ast.expr) -> tuple[Any, ...]:
    seen = b.seen(node).samples.values
    return seen if all(questions.is_table(x) and type(x) is not np.matrix for x in seen) else ()


def cell_of_matrix(b: Builder, matrix: ir.Expr, *indices: ir.Expr) -> ir.Expr:
    """Of an `np.matrix`, which differs from an array only in what gives more than one number."""
    whole, row, column = b.pinned(matrix, *map(as_index, indices))
    view = apply("item", b.pin(apply("columns", whole), "views"), boxed(b, const(False)))
    array = narrowed(b, with_examples(view, map(np.asarray, present(matrix))), None)
    if not isinstance(array.type, Array):
        raise Unsupported("a matrix of such values")
    return apply("subscript", b.pin(array, "cells"), row, column, option="i,i")


def _is_word(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and type(node.value) is str


def _place_of(b: Builder, node: ast.Subscript) -> tuple[ir.Expr, ir.Expr] | None:
    table: Any = node.value
    row: Any = node.slice
    way = ""
    name: Any = None
    if isinstance(table, ast.Attribute) and table.attr in (*_BY_POSITION, *_BY_LABEL):
        way, table = table.attr, table.value
    inner = _tables(b, table.value) if isinstance(table, ast.Subscript | ast.Attribute) else ()
    if way in _BY_LABEL and isinstance(row, ast.Tuple) and len(row.elts) == 2:
        row, name = row.elts
    elif inner and isinstance(table, ast.Attribute) and not hasattr(type(inner[0]), table.attr):
        table, name = table.value, ast.Constant(table.attr)
    elif inner and isinstance(table, ast.Subscript) and _is_word(table.slice):
        table, name = table.value, table.slice
    elif inner and type(inner[0]) is np.ndarray and isinstance(table, ast.Subscript) and not way:
        table, row, name = table.value, table.slice, row
    seen = _tables(b, table)
    if not seen or (name and not _is_word(name)) or isinstance(row, ast.Slice | ast.Tuple):
        return None
    is_pandas, key = type(seen[0]) is not np.ndarray, name and name.value
    if (is_pandas and not isinstance(node.ctx, ast.Load)) or (way and not is_pandas):
        return None
    examples = [questions.columns(one) for one in seen]
    by_label = is_pandas and way not in _BY_POSITION
    if not all(key in one and (one.get(True) or not by_label) for one in examples):
        return None
    whole, index = b.in_order([table, row])
    columns, index = b.pinned(apply("columns", whole), as_index(index))
    # Only pandas says whether the labels are numbers.
    is_labelled = apply("contains", columns, boxed(b, const(True)))
    require(b, is_labelled if is_pandas else apply("not", is_labelled))
    if by_label:
        require(b, apply("item", columns, boxed(b, const(True))))
        require(b, apply("ge", index, const(0)))
    column = with_examples(apply("item", columns, const(key)), [one[key] for one in examples])
    return b.pin(narrowed(b, column, None), "column"), index
