"""Tables on standard output, for people or for programs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

from carspark.cli import streams
from carspark.report.formats import printable

if TYPE_CHECKING:
    import pyarrow as pa
    from rich.console import Console


def print_as(style: str, table: pa.Table, draw: Callable[[Console], object]) -> None:
    """Print `table` as CSV or JSON, or else what `draw` shows people of it."""
    from carspark.results.storing.export import csv_chunks, json_chunks

    if style == "csv":
        streams.write_bytes(csv_chunks(table.column_names, table.to_batches()))
    elif style == "json":
        streams.write_bytes(json_chunks(table))
    else:
        streams.show(draw)


def draw_table(
    console: Console, headings: Sequence[str], rows: Iterable[Sequence[str]], *, left: int = 1
) -> None:
    """Print a table of `left` columns of words, then figures. Only the first column wraps."""
    from rich.table import Table

    table = Table(box=None, pad_edge=False, header_style="dim")
    for place, heading in enumerate(headings):
        table.add_column(
            heading, justify="left" if place < left else "right", overflow="fold", no_wrap=place > 0
        )
    for row in rows:
        table.add_row(*map(printable, row))
    console.print(table)


def draw_paragraph(console: Console, text: str, style: str = "") -> None:
    console.print(printable(text), style=style, width=min(console.width, 100))
