"""Read the cells of typed tables as a text file's are read: dates, amounts, durations and bytes.

A text file's reader has settled its columns already. For any other table the first rows decide.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from carspark.conditions import cells
from carspark.conditions.notations import BYTES, SECONDS, Notations, is_bytes, is_text, notation_of
from carspark.tables.frames.spark import first_frame_rows, respelt_frame
from carspark.tables.options import ReadOptions
from carspark.tables.source import Field, LocalSource, Source, SparkSource
from carspark.tables.stored import respelt_source
from carspark.tables.text.notation_guessing import guess_notations

#: The rows in which to look for such columns, and then those that settle their notations.
_LOOKED_AT, _SETTLING = 2_000, 100_000
#: Up to so many values are items as they are written, as they would be if they were numbers.
_FEW_VALUES = 10
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE_OR_AMOUNT = rf"(?i)^[^a-z]*({_MONTH}[^a-z]+)?([ap]m)?$"
_CHOICES_OR_PHONES = r"^(\d(,\d\d?)*|\+[\d ]+)$"
_LONGEST_TEXT = 1_000  # bytes; longer binary cells are taken for files


def with_spellings(
    source: Source, options: ReadOptions, known: Notations, words: Sequence[str]
) -> Source:
    """Respell a source's columns, by their own cells or else by the `known` notations.

    Columns of `words`, and those that the table declares to be categories, are not looked at.

    A look at a Spark frame may repeat its joins. So unless an option asks for it, its text is left
    for `with_guessed`, which is called if the first pass meets such cells.
    """
    fields = _unsettled(source)
    blobs = [f for f in fields if is_bytes(f.type) and notation_of(known, f.name) is None]
    is_stream = isinstance(source, SparkSource) and source.frame.isStreaming
    if blobs and not is_stream:
        rows = _first_rows(source, blobs, _LOOKED_AT)
        known = {**known, **{f.name: {} for f in blobs if _holds_text(rows[f.name])}}
    texts = [f for f in fields if is_text(f.type) and notation_of(known, f.name) != {}]
    names = {name.strip().casefold() for name in (*words, *source.codes)}
    texts = [field for field in texts if field.name.casefold() not in names]
    is_cheap = isinstance(source, LocalSource) or source.files is not None
    if texts and not is_stream and (is_cheap or options.dates or options.decimal):
        source = with_guessed(source, texts, options, known)
    return with_known(source, known)


def with_known(source: Source, known: Notations) -> Source:
    """Respell a source's durations, and the columns that are `known`. No row is read."""
    found = {}
    for field in _unsettled(source):
        notation = notation_of(known, field.name)
        if pa.types.is_duration(field.type):
            found[field.name] = SECONDS
        elif is_bytes(field.type) and notation is not None:
            found[field.name] = BYTES
        elif is_text(field.type) and notation:
            found[field.name] = notation
    return _respelt(source, found)


def with_guessed(
    source: Source, texts: Sequence[Field], options: ReadOptions, known: Notations
) -> Source:
    """Respell those of some columns of text whose first rows spell dates or numbers."""
    if not (texts := [field for field in _unsettled(source) if field in texts]):
        return source
    rows = _first_rows(source, texts, _LOOKED_AT)
    distinct = {field.name: pc.unique(rows[field.name]).drop_null() for field in texts}
    texts = [field for field in texts if _are_figures(distinct[field.name])]
    wanted = [f.name for f in texts if options.decimal or not _are_plain(distinct[f.name])]
    if not wanted:
        return source
    if len(rows) == _LOOKED_AT:
        rows = _first_rows(source, texts, _SETTLING)
    # Columns of plain numbers stay as they are, but can show the others' decimal mark.
    varied = [f.name for f in texts if len(pc.unique(rows[f.name]).drop_null()) > _FEW_VALUES]
    found, doubts = guess_notations(
        rows.select(varied), source.name, ",", options, known, whole=len(rows) < _SETTLING
    )
    source = _respelt(source, {name: found[name] for name in wanted if name in found})
    return replace(source, warnings=tuple(dict.fromkeys([*source.warnings, *doubts])))


def may_be_spelt(words: Iterable[str | None]) -> bool:
    """Tell whether some words look like dates or amounts that are not written plainly."""
    values = pa.array(words, pa.string()).drop_null()
    return _are_figures(values) and not _are_plain(values)


def _are_figures(values: pa.StringArray) -> bool:
    """Tell whether some values have digits, and all of those could be dates or amounts."""
    if not set(cells.text_bytes(values)) & set(b"0123456789"):
        return False
    figures = values.filter(pc.match_substring_regex(values, "[0-9]"))
    return bool(pc.all(pc.match_substring_regex(figures, _DATE_OR_AMOUNT)).as_py())


def _are_plain(values: pa.StringArray) -> bool:
    """Tell whether values need no respelling, or are as likely not to be amounts at all."""
    figures = values.filter(pc.match_substring_regex(values, "[0-9]"))
    is_doubtful = pc.all(pc.match_substring_regex(figures, _CHOICES_OR_PHONES)).as_py()
    return bool(is_doubtful or (cells.parse(figures)[0] != cells.WORD).all())


def _holds_text(column: pa.ChunkedArray) -> bool:
    with suppress(pa.ArrowInvalid):
        text = column.cast(pa.string()).drop_null()
        is_odd = pc.match_substring_regex(text, r"[\x00-\x08\x0e-\x1f]")
        longest = pc.max(pc.binary_length(text)).as_py()
        return len(text) > 0 and longest <= _LONGEST_TEXT and not pc.any(is_odd).as_py()
    return False


def _unsettled(source: Source) -> list[Field]:
    return [f for f in source.fields if len(f.path) == 1 and f.name not in source.notations]


def _respelt(source: Source, notations: Notations) -> Source:
    if isinstance(source, SparkSource):
        return respelt_frame(source, notations)
    return respelt_source(source, notations)


def _first_rows(source: Source, fields: Sequence[Field], count: int) -> pa.Table:
    """Read up to `count` rows of some columns of text, or of some of bytes."""
    kind = pa.string() if is_text(fields[0].type) else pa.binary()
    schema = pa.schema([(field.name, kind) for field in fields])
    if isinstance(source, SparkSource):
        if source.files is None or not set(fields) <= set(source.files.fields):
            return first_frame_rows(source, schema, count, _LONGEST_TEXT)
        source = source.files
    batches = []
    for batch in (batch for part in source.parts(fields) for batch in part()):
        arrays = [column[:count].cast(kind) for column in batch.columns]
        batches.append(pa.RecordBatch.from_arrays(arrays, schema=schema))
        if (count := count - len(batch)) <= 0:
            break
    return pa.Table.from_batches(batches, schema)
