"""The large generated tables: `text`, `lake`, and a wide one. Each is made once, as Parquet."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from benchmarks.measure import random_file

_FILE_ROWS = 1_000_000
_WORDS = (2, 3, 4, 6, 10, 20, 50, 200, 1000, 5000)


def text(folder: Path, rows: int) -> Path:
    """Make 20 text columns of 2 to 8 values, with five planted rules."""
    return random_file(folder, rows, planted=True)


def lake(folder: Path, rows: int, *, with_revenue: bool = False) -> Path:
    """Make a table like people's: an id, a time, amounts, counts and skewed text."""
    files = (_lake_file(first, with_revenue) for first in range(0, rows, _FILE_ROWS))
    return _written(folder / f"lake-{rows}{'-revenue' * with_revenue}", files)


def wide(folder: Path, rows: int = 100_000, columns: int = 2000) -> Path:
    """Make columns of normal numbers, of which three have an effect."""

    def files() -> Iterator[pa.Table]:
        for seed in range(10):
            random = np.random.default_rng(seed)
            cells = random.normal(size=(columns, rows // 10))
            rates = 0.1 + 0.2 * (cells[7] > 1) + 0.4 * ((cells[700] > 0.5) & (cells[1400] < 0))
            named = {f"x{number}": column for number, column in enumerate(cells)}
            yield pa.table({**named, "class": random.random(len(rates)) < rates})

    return _written(folder / f"wide-{rows}-{columns}", files())


def _lake_file(first: int, with_revenue: bool) -> pa.Table:
    random, rows = np.random.default_rng(first), _FILE_ROWS
    seconds = 1_700_000_000 + random.integers(0, 365 * 86400, rows)
    columns = {"id": np.arange(first, first + rows), "time": (seconds * 10**6).astype("M8[us]")}
    amounts = [random.lognormal(3 + n / 2, 1, rows).round(2) for n in range(5)]
    counts = [random.poisson(mean, rows) for mean in (0.5, 3, 20)]
    columns |= {f"amount{n}": own for n, own in enumerate(amounts)}
    columns |= {f"count{n}": own for n, own in enumerate(counts)}
    codes = []
    for number, size in enumerate(_WORDS):
        shares = 1 / np.arange(1, size + 1)
        codes.append(random.choice(size, rows, p=shares / shares.sum()))
        words = pa.array([f"value {number}-{rank}" for rank in range(size)])
        columns[f"text{number}"] = words.take(codes[-1])
    rates = 0.06 + 0.2 * (amounts[0] > 80) + 0.15 * ((codes[2] == 1) & (counts[1] > 3))
    rates += 0.3 * ((codes[5] == 3) & (amounts[3] <= 50))
    columns["class"] = np.where(random.random(rows) < rates, "yes", "no")
    if with_revenue:
        columns["revenue"] = (rates * random.lognormal(6, 1, rows)).round(2)
    return pa.table(columns)


def _written(folder: Path, files: Iterator[pa.Table]) -> Path:
    if not folder.exists():
        draft = folder.with_suffix(".draft")
        draft.mkdir(exist_ok=True)
        for number, table in enumerate(files):
            parquet.write_table(table, draft / f"{number:05}.parquet")
        draft.rename(folder)
    return folder
