"""`find` gives the findings of `mine` to the bit, wherever it runs and in any row order."""

from functools import cache

import numpy as np
import pyarrow.parquet as pq
import pytest
from shop_table import DESIGNS, shop_table

import carspark
from carspark.prepared.sample import ROWS

_LARGE = [pytest.mark.slow] * 2 + [pytest.mark.long] * len(DESIGNS)
pytestmark = pytest.mark.parametrize(
    ("n_rows", "design"),
    [
        *((4000, design) for design in DESIGNS),
        *(pytest.param(ROWS + 30_000, d, marks=m) for d, m in zip(DESIGNS, _LARGE, strict=False)),
    ],
)


@cache
def mined(n_rows, design):
    return carspark.mine(shop_table(n_rows), correction="holm", **DESIGNS[design])


@pytest.mark.parametrize("source", ["path", "frame"])
def test_find_gives_the_findings_of_mine(place, source, n_rows, design, tmp_path):
    table = shop_table(n_rows).take(np.random.default_rng(len(source)).permutation(n_rows))
    for part, start in enumerate(range(0, n_rows, size := n_rows // 2 + 7)):
        pq.write_table(table.slice(start, size), tmp_path / f"{part}.parquet")
    data = str(tmp_path)
    if source == "frame":
        data = place.read.parquet(data).where("n > 0").repartition(3) if place else table
    found, expected = carspark.find(data, spark=place, **DESIGNS[design]), mined(n_rows, design)
    assert len(expected.findings) and found.engine.startswith("spark") == bool(place)
    assert found.findings.to_pylist() == expected.findings.to_pylist()
    for name in ("model", "search", "class_totals", "design"):
        assert getattr(found, name) == getattr(expected, name), name
