"""Filter a Spark frame, so that no setting of the session changes which rows are kept."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from typing import TYPE_CHECKING, Any

import sqlglot
from sqlglot import TokenType

from carspark.basics.errors import InputError
from carspark.conditions.notations import Notations
from carspark.conditions.quoting import quoted
from carspark.tables.source import Field
from carspark.tables.where.coercion import is_instant
from carspark.tables.where.row_filter import RowFilter

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_TEXTS = (TokenType.STRING, TokenType.RAW_STRING)


def passing_rows(
    frame: DataFrame, where: str, fields: Sequence[Field], notations: Notations | None
) -> DataFrame:
    """Keep the rows of `frame` that pass `where`. Only a text file's frame has `notations`."""
    if notations is not None:
        where = RowFilter(where, fields, notations).spark_sql()
    elif any(is_instant(field.type) for field in fields):
        with suppress(InputError):  # the rest of Spark SQL keeps Spark's own meaning
            condition = RowFilter(where, fields, {})
            if any(is_instant(field.type) for field in condition.fields):
                where = condition.spark_sql()
    copies: dict[str, str] = {}
    with suppress(sqlglot.errors.SqlglotError):  # Spark will say what is wrong with it
        for start, end, new in reversed(list(_replacements(where, copies))):
            where = where[:start] + new + where[end:]
    if not copies:
        return frame.where(where)
    widened = frame.select("*", *copies).toDF(*frame.columns, *copies.values())
    return widened.where(where).drop(*copies.values())


def _replacements(where: str, copies: dict[str, str]) -> Iterator[tuple[int, int, str]]:
    """Yield the stretches of `where` that a session's settings bear on, and what to put there.

    A column whose name Spark would expand is replaced by a copy, which is added to `copies`.
    """
    before: Any = None
    for is_text, run in groupby(_terms(where), key=lambda term: term[0].token_type in _TEXTS):
        terms = list(run)
        if is_text:  # literals side by side are one
            start, end = terms[0][0].start, terms[-1][-1].end + 1
            text, written = "".join(term[0].text for term in terms), where[start:end]
            if before and before.token_type == TokenType.ESCAPE:
                if text == "\\":  # it is the default, and only a literal may stand here
                    yield before.start, end, ""
            elif written[0] != "'" or "\\" in written or "${" in written:
                yield start, end, quoted(text)
            continue
        for term in terms:
            start, end, before = term[0].start, term[-1].end + 1, term[-1]
            if "${" in (name := where[start:end]):
                yield start, end, copies.setdefault(name, f"_carspark_{len(copies)}")


def _terms(where: str) -> list[list[Any]]:
    """Return the tokens of `where`, with those of a dotted name together."""
    terms: list[list[Any]] = []
    for token in sqlglot.tokenize(where, read="spark"):
        if terms and TokenType.DOT in (token.token_type, terms[-1][-1].token_type):
            terms[-1].append(token)
        else:
            terms.append([token])
    return terms
