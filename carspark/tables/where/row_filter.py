"""Evaluate the Spark SQL condition of `where` on Arrow batches."""

import re
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import sqlglot
from sqlglot import exp

from carspark.basics.errors import InputError, suggest
from carspark.conditions.notations import Notations, respelt, respelt_sql
from carspark.tables.fields import leaves, values
from carspark.tables.source import Field
from carspark.tables.where.coercion import (
    TIME,
    Values,
    common_type,
    from_text,
    from_text_sql,
    is_instant,
    wall_clock_sql,
    widened,
)

Node = Any  # sqlglot's base class for nodes has changed from one version to the next

_COMPARISONS = {
    "eq": "equal",
    "neq": "not_equal",
    "lt": "less",
    "lte": "less_equal",
    "gt": "greater",
    "gte": "greater_equal",
}
_ARITHMETIC = {"add": "add_checked", "sub": "subtract_checked", "mul": "multiply_checked"}
#: For each function of one argument: Arrow's kernel, and the type that it takes.
_UNARY = {
    "not": ("invert", pa.bool_()),
    "lower": ("utf8_lower", pa.string()),
    "upper": ("utf8_upper", pa.string()),
    "length": ("utf8_length", pa.string()),
    "year": ("year", pa.date32()),
    "month": ("month", pa.date32()),
    "day": ("day", pa.date32()),
}
_CASTS = {"DATE": pa.date32(), "DOUBLE": pa.float64(), "BOOLEAN": pa.bool_()}
_SUPPORTED = (
    "comparisons, AND, OR, NOT, IN, BETWEEN, IS NULL, LIKE, ILIKE, RLIKE, arithmetic, dates, "
    "lower, upper, length, abs, coalesce, year, month and day"
)


class RowFilter:
    """Applies a `where` condition, which it has checked against a table's fields."""

    def __init__(self, text: str, fields: Sequence[Field], notations: Notations) -> None:
        self._tree, self._notations = _parse(text), notations
        columns = self._columns = {
            node.sql("spark"): _resolve(node, fields) for node in self._tree.find_all(exp.Column)
        }
        self.fields = tuple(dict.fromkeys(columns.values()))
        # A trial on no rows finds what is unsupported or ill-typed, before anything is read.
        trial = _Evaluation({key: widened(pa.nulls(0, f.type)) for key, f in columns.items()})
        trial.result(self._tree)
        self._conversions = trial.conversions

    def mask(self, batch: pa.RecordBatch) -> pa.Array:
        """Tell which rows of a batch of whole columns pass."""
        columns = {
            key: widened(respelt(values(batch, field), self._notations.get(field.name, {})))
            for key, field in self._columns.items()
        }
        passes = _Evaluation(columns).result(self._tree)
        if isinstance(passes, pa.Scalar):
            passes = pa.repeat(passes, batch.num_rows)
        return passes.fill_null(False)

    def spark_sql(self) -> str:
        """Write the condition for Spark, with its conversions spelt out.

        It keeps the rows that `mask` keeps, in any time zone of the session.
        """
        tree = exp.Paren(this=self._tree.copy())
        pairs = list(zip(self._tree.walk(), tree.this.walk(), strict=True))
        instants = self._compared_as_instants()
        for original, node in reversed(pairs):  # children before their parents
            sql = None
            if original.key == "column" and (field := self._columns.get(original.sql("spark"))):
                sql = respelt_sql(field.sql, self._notations.get(field.name, {}))
                if is_instant(field.type) and id(original) not in instants:
                    sql = wall_clock_sql(sql)
            elif id(original) in instants:
                value = _Evaluation({}).typed(original, TIME).value
                sql = "NULL" if value is None else f"timestamp_micros({value})"
            elif original.key in ("cast", "trycast") and original.to.this.name.startswith("TIMEST"):
                sql = f"CAST({node.this.sql('spark')} AS TIMESTAMP_NTZ)"
            if (kind := self._conversions.get(id(original))) and id(original) not in instants:
                sql = from_text_sql(sql or node.sql("spark"), kind)
            if sql is not None:
                node.replace(exp.Var(this=sql))
        return tree.sql("spark")

    def _compared_as_instants(self) -> set[int]:
        """Return the ids of the sides that compare an instant with constants, for pushdown."""
        found = set()
        for node in self._tree.walk():
            if node.key in (*_COMPARISONS, "between", "in"):
                sides = list(node.iter_expressions())
                varying = [side for side in sides if side.find(exp.Column)]
                field = self._columns.get(varying[0].sql("spark")) if len(varying) == 1 else None
                if field and is_instant(field.type):
                    found |= set(map(id, sides))
        return found


def may_pass(text: str, known: pa.RecordBatch) -> list[int]:
    """Return the rows that a condition does not rule out, given only some of its columns."""
    tree, fields = _parse(text), leaves(known.schema, "the partitions")
    possible = np.ones(known.num_rows, bool)
    for term in tree.flatten() if isinstance(tree, exp.And) else [tree]:
        try:
            passes = RowFilter(term.sql("spark"), fields, {}).mask(known)
        except InputError:
            continue  # the term needs other columns; if it is wrong, filtering the rows says so
        possible &= passes.to_numpy(zero_copy_only=False)
    return [int(index) for index in np.flatnonzero(possible)]


def _parse(text: str) -> Node:
    try:
        return sqlglot.parse_one(text, read="spark", into=exp.Condition)
    except sqlglot.errors.SqlglotError:
        raise InputError(
            f"where must be a Spark SQL condition, such as \"age >= 18 AND country = 'DE'\", not "
            f"{text!r}. Put a column name that has spaces or signs in `backticks`."
        ) from None


def _resolve(column: Node, fields: Sequence[Field]) -> Field:
    path = tuple(part.name for part in column.parts)
    folded = [step.casefold() for step in path]
    found = [field for field in fields if field.path == path] or [
        field for field in fields if [step.casefold() for step in field.path] == folded
    ]
    if len(found) == 1:
        return found[0]
    spellings = (f.name if all(map(str.isidentifier, f.path)) else f.sql for f in fields)
    name = ".".join(path)
    raise InputError(
        f"where names {name!r}, which is not a column. {suggest(name, spellings)} "
        "Text values go in 'single quotes'."
    )


def _unsupported(node: Node) -> InputError:
    return InputError(
        f"where cannot evaluate {node.sql('spark')!r} on this table. It takes {_SUPPORTED}. "
        "For the rest of Spark SQL, filter a Spark frame and pass that."
    )


class _Evaluation:
    """Walks a condition's tree once over some columns, with SQL's three-valued logic."""

    def __init__(self, columns: dict[str, pa.Array]) -> None:
        self._columns = columns
        self.conversions: dict[int, pa.DataType] = {}  # by id: the text nodes read as other types

    def result(self, tree: Node) -> Values:
        try:
            return self.typed(tree, pa.bool_())
        except (pa.ArrowException, OverflowError) as error:
            raise InputError(f"Cannot evaluate where, {tree.sql('spark')!r}: {error}.") from None

    def _value(self, node: Node) -> Values:
        value = self._plain(node)
        return pc.invert(value) if node.args.get("negate") else value

    def _plain(self, node: Node) -> Values:
        left, right = node.args.get("this"), node.args.get("expression")
        match node.key:
            case "column":
                return self._columns[node.sql("spark")]
            case "paren":
                return self._value(left)
            case "null" | "boolean":
                return pa.scalar(left)
            case "literal" if node.is_string:
                return pa.scalar(left, pa.string())
            case "literal":
                return pa.scalar(int(left) if left.isdecimal() else float(left))
            case "and" | "or":
                terms = [self.typed(term, pa.bool_()) for term in node.flatten(unnest=False)]
                return reduce(pc.and_kleene if node.key == "and" else pc.or_kleene, terms)
            case key if key in _COMPARISONS:
                return _compare(_COMPARISONS[key], *self._alike(node, left, right))
            case "nullsafeeq":
                a, b = self._alike(node, left, right)
                return pc.coalesce(_compare("equal", a, b), pc.and_(pc.is_null(a), pc.is_null(b)))
            case "between" if not node.args.get("symmetric"):
                value, low, high = self._alike(node, left, node.args["low"], node.args["high"])
                above = _compare("less_equal", low, value)
                return pc.and_kleene(above, _compare("less_equal", value, high))
            case "in" if node.expressions:
                value, *choices = self._alike(node, left, *node.expressions)
                return reduce(pc.or_kleene, (_compare("equal", value, c) for c in choices))
            case "is" if right.key == "null":
                return pc.is_null(self._value(left))
            case "is" if right.key == "boolean":
                return pc.coalesce(pc.equal(self.typed(left, pa.bool_()), right.this), False)
            case "like" | "ilike" if right.is_string:
                text = self.typed(left, pa.string())
                return pc.match_like(text, right.this, ignore_case=node.key == "ilike")
            case "regexplike" if right.is_string:
                return pc.match_substring_regex(self.typed(left, pa.string()), right.this)
            case "coalesce":
                return pc.coalesce(*self._alike(node, left, *node.expressions))
            case "neg" | "abs":
                kernel = pc.negate_checked if node.key == "neg" else pc.abs_checked
                return kernel(*self._numbers(left))
            case key if key in _ARITHMETIC:
                return pc.call_function(_ARITHMETIC[key], self._numbers(left, right))
            case "div" | "mod":
                return _divide(node.key, *self._numbers(left, right))
            case key if key in _UNARY:
                kernel, kind = _UNARY[key]
                result = pc.call_function(kernel, [self.typed(left, kind)])
                return result.cast(pa.int64()) if key == "length" else result
            case "tsordstodate" if not node.args.get("format"):
                return self.typed(left, pa.date32())
            case "cast" | "trycast":
                wanted = node.to.this.name
                if kind := TIME if wanted.startswith("TIMESTAMP") else _CASTS.get(wanted):
                    return self.typed(left, kind)
        raise _unsupported(node)

    def typed(self, node: Node, kind: pa.DataType) -> Values:
        return self._convert(node, self._value(node), kind)

    def _alike(self, parent: Node, *nodes: Node) -> list[Values]:
        found = [self._value(node) for node in nodes]
        if (kind := common_type([value.type for value in found])) is None:
            kinds = " and ".join(dict.fromkeys(str(value.type) for value in found))
            raise InputError(f"In where, {parent.sql('spark')!r} cannot compare {kinds}.")
        return [self._convert(node, v, kind) for node, v in zip(nodes, found, strict=True)]

    def _numbers(self, *nodes: Node) -> list[Values]:
        found = [self._value(node) for node in nodes]
        kind = pa.int64() if all(value.type == pa.int64() for value in found) else pa.float64()
        return [self._convert(node, v, kind) for node, v in zip(nodes, found, strict=True)]

    def _convert(self, node: Node, value: Values, kind: pa.DataType) -> Values:
        if value.type == kind:
            return value
        if value.type == pa.string():
            self.conversions[id(node)] = kind
            return from_text(value, kind, node.sql("spark"))
        if node.key == "literal" and re.fullmatch(r"\d{16,}", node.this):
            raise InputError(
                f"In where, {node.this} is too long to compare exactly. Put it in quotes."
            )
        is_time = {value.type, kind} == {pa.date32(), TIME}
        if is_time or value.type == pa.null() or (value.type, kind) == (pa.int64(), pa.float64()):
            return pc.cast(value, kind, safe=False)
        raise InputError(
            f"In where, {node.sql('spark')!r} is {value.type}, where {kind} is needed."
        )


def _compare(kernel: str, a: Values, b: Values) -> Values:
    result = pc.call_function(kernel, [a, b])
    if a.type != pa.float64():
        return result
    # To Spark, NaN equals itself and is greater than any number.
    nans = [pc.is_nan(a), pc.is_nan(b)]
    ranks = [nan.cast(pa.int8()) for nan in nans]
    return pc.if_else(pc.or_(*nans), pc.call_function(kernel, ranks), result)


def _divide(key: str, a: Values, b: Values) -> Values:
    """Return the quotient or the remainder; null where `b` is zero."""
    b = pc.if_else(pc.equal(b, 0), pa.scalar(None, b.type), b)
    if key == "div":
        return pc.divide(*(pc.cast(side, pa.float64(), safe=False) for side in (a, b)))
    quotient = pc.divide(a, b)
    return pc.subtract(a, pc.multiply(b, quotient if a.type == pa.int64() else pc.trunc(quotient)))
