import datetime

import numpy as np
import pyarrow as pa
import pytest
from table_makers import cells, names, opened

from carspark.basics.errors import InputError
from carspark.tables.stored import BATCH_ROWS


def test_arrow_in_its_several_forms():
    table = pa.table({"x": [1, 2], "s": pa.array(["a", None]).dictionary_encode()})
    for data in (table, table.to_batches()[0], table.to_reader()):
        source = opened(data)
        assert [field.type for field in source.fields] == [pa.int64(), pa.string()]
        assert cells(source) == cells(source) == [[1, "a"], [2, None]]
        assert source.whole().read_all() == table
        assert opened(source) is source


def test_a_long_table_is_split_and_tiny_chunks_are_joined():
    column = pa.chunked_array(np.array_split(np.arange(BATCH_ROWS + 1), 100))
    source = opened(pa.table({"x": column}))
    sizes = [[batch.num_rows for batch in part()] for part in source.parts(source.fields)]
    assert sizes == [[BATCH_ROWS], [1]]


def test_a_null_struct_hides_the_values_under_it():
    home = pa.StructArray.from_arrays([pa.array([1, 2])], ["b"], mask=pa.array([False, True]))
    source = opened(pa.table({"a": home, "a.b": ["x", "y"]}))
    assert names(source) == ["`a`.`b`", "a.b"]
    assert cells(source) == [[1, "x"], [None, "y"]]


def test_pandas():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(
        {
            0: [1, "a", None],
            "band": pd.cut([1, 5, np.nan], [0, 2, 6]),
            "kind": pd.Categorical(["u", None, "v"]),
            "n": pd.array([1, None, 3], "Int64"),
            "x": [0.5, np.nan, np.inf],
            "month": pd.period_range("2024-01", periods=3, freq="M"),
            "rare": pd.arrays.SparseArray([0, 0, 1]),
        }
    )
    assert names(opened(frame.iloc[[2, 0]])) == ["0", "band", "kind", "n", "x", "month", "rare"]
    source = opened(frame.set_axis(pd.Index([7, 8, 9], name="id")))
    assert names(source)[0] == "id"
    assert cells(source) == [
        [7, "1", "(0, 2]", "u", 1, 0.5, "2024-01", 0],
        [8, "a", "(2, 6]", None, None, None, "2024-02", 0],
        [9, None, None, "v", 3, np.inf, "2024-03", 1],
    ]
    with pytest.raises(InputError, match="more than one column named '1'"):
        opened(pd.DataFrame({1: [1], "1": [2]}))


def test_polars():
    pl = pytest.importorskip("polars")
    day = datetime.date(2024, 1, 31)
    frame = pl.DataFrame(
        {
            "s": ["a", None],
            "kind": pl.Series(["u", "v"], dtype=pl.Categorical),
            "items": [["p"], []],
            "home": [{"day": day}, None],
        }
    )
    for data in (frame, frame.lazy()):
        assert cells(opened(data)) == [["a", "u", ["p"], day], [None, "v", [], None]]
    assert cells(opened(frame, where="s = 'a' AND kind = 'u'"), ["s"]) == [["a"]]


def test_refusals():
    with pytest.raises(InputError, match="not list"):
        opened([[1, 2]])
    with pytest.raises(InputError, match="format does not apply"):
        opened(pa.table({"x": [1]}), format="csv")
