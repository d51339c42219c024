"""Read what openpyxl's streaming reader leaves out of a sheet: its formulas and merged cells."""

import re
from functools import partial
from typing import NamedTuple
from xml.etree import ElementTree
from zipfile import ZipFile

_TAGS = re.compile(rb"[<:](f[ />]|mergeCell )")


class SheetMarkup(NamedTuple):
    """Holds cells as their row's number, from 1, and their column's place, from 0."""

    uncalculated: list[tuple[int, int]]  # formulas whose stored value is no result
    merged: list[tuple[int, int, int]]  # a first cell, and the last row that it reaches


def markup_of(archive: ZipFile, part: str) -> SheetMarkup:
    """Go through a sheet's part again, if it has any formula or merged cell."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    if not _has_tags(archive, part):
        return SheetMarkup([], [])
    empty, zeros, merged = [], [], []
    has_results, row, column = False, 0, 0
    with archive.open(part) as stream:
        for _, element in ElementTree.iterparse(stream):
            tag = element.tag.rpartition("}")[2]
            if tag == "mergeCell":
                left, top, _, bottom = range_boundaries(element.get("ref", ""))
                merged.append((top, left - 1, bottom))
            elif tag == "row":
                row, column = int(element.get("r", row + 1)), 0
                for cell in element:
                    name = cell.get("r")
                    column = coordinate_to_tuple(name)[1] if name else column + 1
                    if cell.find("{*}f") is None:
                        continue
                    stored = cell.findtext("{*}v")
                    if stored == "0":
                        zeros.append((row, column - 1))
                    elif stored or cell.get("t") == "str":
                        has_results = True
                    else:
                        empty.append((row, column - 1))
                element.clear()
    # A writer that cannot calculate stores 0 for every formula, and asks to have them worked out.
    asks = re.search(rb'fullCalcOnLoad="(1|true)"', workbook_part(archive))
    return SheetMarkup(sorted(empty + (zeros if asks and not has_results else [])), merged)


def workbook_part(archive: ZipFile) -> bytes:
    """Return the part that describes the workbook as a whole."""
    return archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""


def _has_tags(archive: ZipFile, part: str) -> bool:
    with archive.open(part) as stream:
        end = b""
        for block in iter(partial(stream.read, 1 << 22), b""):
            if _TAGS.search(end + block):
                return True
            end = block[-16:]
    return False
