"""Tables saved as people save them, and ways to read a source back."""

import csv
import datetime
import gzip
import io

from carspark.tables.frames.spark import select
from carspark.tables.opening import open_table
from carspark.tables.options import ReadOptions
from carspark.tables.source import SparkSource

TOWNS = ["Zürich", "São Paulo", "Besançon", "Málaga, Andalucía"]
ACCENTED = [["ville", "durée", "prix", "remarque", "jour", "class"]] + [
    [
        TOWNS[row % 4],
        str(row * 7 % 31),
        f"{row * 137 % 2900}.{row % 9 + 1}",
        ["déjà vu", 'dit "très bien"', ""][row % 3],
        str(datetime.date(2024, 1, 1) + datetime.timedelta(row * 17 % 300)),
        "oui" if (row % 4 == 0) != (row % 17 == 0) else "non",
    ]
    for row in range(120)
]


def as_text(rows, delimiter=",", end="\n", **style):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=end, **style).writerows(rows)
    return text.getvalue()


def _with_commas(rows, thousands=""):
    def number(cell):
        whole, _, fraction = cell.partition(".")
        if not (whole + fraction).isdecimal():
            return cell
        return f"{int(whole):,}".replace(",", thousands) + "," + (fraction or "0")

    return [rows[0], *([number(cell) for cell in row] for row in rows[1:])]


def _with_dates(rows, form):
    def date(cell):
        is_date = len(cell) == 10 and cell.count("-") == 2 and cell[:4].isdecimal()
        return form.format(datetime.date.fromisoformat(cell)) if is_date else cell

    return [[*map(date, row)] for row in rows]


def _with_unit(rows, form):
    """The second column, which holds numbers, with a unit."""
    return [rows[0], *([row[0], form.format(row[1]), *row[2:]] for row in rows[1:])]


def _beside(rows, *cells):
    """A row that is no data, and has no label."""
    return [*cells, *[""] * (len(rows[0]) - len(cells))]


def _spaced(rows):
    return "".join(
        " , ".join(as_text([[cell]]).strip() if cell else "" for cell in row) + " \n"
        for row in rows
    )


def _indexed(rows, heading):
    return [[*heading, *rows[0]], *([str(n), *row] for n, row in enumerate(rows[1:], 1))]


def _with_blanks(rows):
    bare = "," * (len(rows[0]) - 1) + "\n"
    return "\n" + as_text(rows[:3]) + "\n   \n" + bare + as_text(rows[3:]) + bare + "\n\n"


def _padded_title(rows):
    return as_text([["Report"] + [""] * (len(rows[0]) - 1), [""] * len(rows[0]), *rows])


#: Each form holds the same cells as the rows that it is made from.
SAME_CELLS = {
    "clean": lambda rows: as_text(rows).encode(),
    "gzip": lambda rows: gzip.compress(as_text(rows).encode()),
    "byte-order mark": lambda rows: as_text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: as_text(rows, "\t", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda rows: as_text(rows).encode("utf-16-be"),
    "cp1252": lambda rows: as_text(rows, end="\r\n").encode("cp1252"),
    "old mac line ends": lambda rows: as_text(rows, end="\r").encode(),
    "semicolons": lambda rows: as_text(rows, ";").encode(),
    "tabs": lambda rows: as_text(rows, "\t").encode(),
    "pipes": lambda rows: as_text(rows, "|").encode(),
    "sep line": lambda rows: ("sep=:\n" + as_text(rows, ":")).encode(),
    "all quoted": lambda rows: as_text(rows, quoting=csv.QUOTE_ALL).encode(),
    "spaces": lambda rows: _spaced(rows).encode(),
    "mixed line ends": lambda rows: (as_text(rows[:9], end="\r\n") + as_text(rows[9:])).encode(),
    "no last line end": lambda rows: as_text(rows).rstrip().encode(),
    "quoted line breaks": lambda rows: as_text([[r[0] + "\n", *r[1:]] for r in rows]).encode(),
    "title": lambda rows: ("Credit, by customer\n\n" + as_text(rows)).encode(),
    "padded title": lambda rows: _padded_title(rows).encode(),
    "blank rows": lambda rows: _with_blanks(rows).encode(),
    "pandas index": lambda rows: as_text(_indexed(rows, [""])).encode(),
    "r row names": lambda rows: as_text(_indexed(rows, [])).encode(),
    "trailing delimiter": lambda rows: as_text([[*row, ""] for row in rows]).encode(),
}
#: These hold the same values, spelt another way.
SAME_RULES = {
    "decimal commas": lambda rows: as_text(_with_commas(rows), ";").encode(),
    "thousands points": lambda rows: as_text(_with_commas(rows, "."), ";").encode(),
    "whole numbers with a point": lambda rows: as_text(_with_unit(rows, "{}.0")).encode(),
    "exponents": lambda rows: as_text(_with_unit(rows, "{}0E-1")).replace(",00E", ",0E").encode(),
    "dollars": lambda rows: as_text(_with_unit(rows, "${}")).encode(),
    "euros": lambda rows: as_text(_with_unit(_with_commas(rows), "{}\xa0€"), ";").encode(),
    "percent": lambda rows: as_text(_with_unit(rows, "{}%")).encode(),
    "day first": lambda rows: as_text(_with_dates(rows, "{:%d/%m/%Y}")).encode(),
    "month first": lambda rows: as_text(_with_dates(rows, "{0.month}/{0.day}/{0.year}")).encode(),
    "dotted dates": lambda rows: as_text(_with_dates(rows, "{:%d.%m.%Y}"), ";").encode(),
    "year first": lambda rows: as_text(_with_dates(rows, "{:%Y/%m/%d}")).encode(),
    "month names": lambda rows: as_text(_with_dates(rows, "{0:%B} {0.day}, {0.year}")).encode(),
    "row of totals": lambda rows: as_text([*rows, _beside(rows, "Total", "1806")]).encode(),
    "row of units": lambda rows: as_text([rows[0], _beside(rows, "", "days"), *rows[1:]]).encode(),
    "label in capitals": lambda rows: as_text([[*rows[0][:-1], "CLASS"], *rows[1:]]).encode(),
}
#: The cells of a column, and what they become; None if they stay as they are.
RESPELT = [
    (["31/1/2024", "1/2/2024", "NA"], ["2024-01-31", "2024-02-01", "NA"]),
    (["01.02.2024 7:05", "03.02.2024 17:05:09.5"], ["2024-02-01 07:05", "2024-02-03 17:05:09.5"]),
    (
        ["1/31/2024 12:05 AM", "1/3/2024 12:05:01 PM", "1/3/2024, 1:05pm", "1/3/2024 11:59 am"],
        ["2024-01-31 00:05", "2024-01-03 12:05:01", "2024-01-03 13:05", "2024-01-03 11:59"],
    ),
    (["1 Sept 2024", "02-DEC-1999"], ["2024-09-01", "1999-12-02"]),
    (["-$1,200.50", "$3", "#N/A"], ["-1200.50", "3", "#N/A"]),
    (["($1,200.50)", "$(3)", "$ -", "$4"], ["-1200.50", "-3", "0", "4"]),
    (["(1,200.50)", "7"], ["-1200.50", "7"]),
    (["(2.5%)", "(3)%", "1%"], ["-2.5", "-3", "1"]),
    (["(1)", "(2)"], None),
    (["31/1/2024", "1/31/2024"], None),
    (["1.2.24", "1.13.24"], None),
    (["$5", "€5"], None),
    (["5%", "over 5%"], None),
]


def german(shared):
    with open(shared / "data" / "german.csv", newline="") as file:
        return list(csv.reader(file))


def saved(folder, content, name="table.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def opened(data, spark=None, **options):
    return open_table(data, ReadOptions(**options), spark)


def cells(source, names=None):
    """The source's rows as lists, in order."""
    by_name = {field.name: field for field in source.fields}
    fields = [by_name[name] for name in names or by_name]
    if isinstance(source, SparkSource):
        return [list(row) for row in select(source, fields).collect()]
    batches = [batch for part in source.parts(fields) for batch in part()]
    assert all(batch.schema.names == [field.name for field in fields] for batch in batches)
    return [list(row.values()) for batch in batches for row in batch.to_pylist()]


def names(source):
    return [field.name for field in source.fields]


def expected(rows):
    return [[cell or None for cell in row] for row in rows[1:]]
