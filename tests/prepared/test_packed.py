"""Codes come out of their packing as they went in."""

import numpy as np
import pyarrow as pa
import pytest

from carspark.engines.local import LocalEngine
from carspark.flows.opening import opened
from carspark.options import MineOptions
from carspark.prepared.shards.packed import packing_of
from carspark.prepared.table import PreparedTable


@pytest.mark.parametrize(("columns", "words"), [(12, 1), (70, 4)])
def test_rows_with_missing_cells_and_rare_values_are_unpacked_whole(columns, words):
    random = np.random.default_rng(0)
    cells = {f"c{i}": random.choice([*"abcde", None], 500).tolist() for i in range(columns)}
    cells["c3"][:9] = [f"rare{i}" for i in range(9)]
    table = pa.table({"same": [None] * 500, **cells, "y": random.random(500) < 0.5})
    source, options = opened(table, {"label": "y"}, None, MineOptions)
    prepared = PreparedTable(source, options, LocalEngine())
    codings = prepared.columns.codings(5, options)
    packing, (piece,) = packing_of(codings), prepared.pieces(codings).collect()
    assert packing.n_words == words
    back = packing.unpacked(packing.packed(piece))
    assert back.codes.dtype == piece.codes.dtype and (back.codes == piece.codes).all()
    assert (back.lengths == piece.lengths).all()
