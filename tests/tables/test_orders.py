"""Ordered categoricals keep their order, and it changes no mined rule."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import carspark
from carspark.tables.opening import open_table
from carspark.tables.options import ReadOptions

SIZES = ("small", "unused", "medium", "large")
QUICK = {"label": "y", "min_support": 20, "correction": "holm"}


def shirts(order=SIZES):
    random = np.random.default_rng(0)
    size = np.append("large", random.choice(["small", "medium", "large"], 599))
    y = random.random(600) < np.where(size == "large", 0.7, 0.2)
    sizes = pd.Categorical(size, order, ordered=True)
    return pd.DataFrame({"size": sizes, "plain": sizes.as_unordered()[::-1], "y": y})


def orders(data, spark=None, added=None, **options):
    source = open_table(data, ReadOptions(**options), spark, added=added)
    return {field.name: field.order for field in source.fields if field.order}


def test_frames_keep_their_order():
    assert orders(shirts()) == orders(pa.table(shirts())) == {"size": SIZES}
    assert orders(shirts(), added={"z": np.arange(600)}, where="y") == {"size": SIZES}
    assert orders(shirts(), added={"size": np.arange(600)}) == {}


def test_values_of_any_type_are_given_as_words():
    rows = pd.DataFrame({"grade": pd.Categorical([1.0, 2.5], [2.5, 1.0], ordered=True)})
    rows["band"] = pd.cut([20, 3], [2, 10, 100])
    assert orders(rows) == {"grade": ("2.5", "1"), "band": ("(2, 10]", "(10, 100]")}


def test_a_polars_enum_keeps_its_order_in_files_too(tmp_path):
    pl = pytest.importorskip("polars")
    rows = pl.DataFrame({"size": pl.Series(["large", "small"], dtype=pl.Enum(SIZES))})
    rows = rows.with_columns(plain=pl.Series(["b", "a"], dtype=pl.Categorical))
    rows.write_parquet(tmp_path / "t.parquet")
    rows.write_ipc(tmp_path / "t.feather")
    for data in (rows, tmp_path / "t.parquet", tmp_path / "t.feather"):
        assert orders(data) == {"size": SIZES}


def test_files_keep_their_order_on_every_engine(tmp_path, place):
    shirts().to_parquet(tmp_path / "t.parquet", row_group_size=1)
    shirts().to_feather(tmp_path / "t.feather")
    for name in ("t.parquet", "t.feather"):
        assert orders(tmp_path / name, place) == {"size": SIZES}
        assert orders(tmp_path / name, place, where="y") == {"size": SIZES}


def test_an_order_in_doubt_is_left_out(tmp_path):
    shirts().to_parquet(tmp_path / "a.parquet", use_dictionary=False)
    assert orders(tmp_path / "a.parquet") == {}
    shirts().to_parquet(tmp_path / "a.parquet")
    shirts(SIZES[::-1]).to_parquet(tmp_path / "b.parquet")
    assert orders(tmp_path) == {}
    assert orders(pa.concat_tables([pa.table(shirts()), pa.table(shirts(SIZES[::-1]))])) == {}


def test_the_order_is_recorded_without_rare_values_and_changes_no_rule():
    rows = shirts((*SIZES, "huge", "Ann Lee"))
    rows.loc[:5, "size"], rows.loc[6, "size"] = "huge", "Ann Lee"
    result = carspark.mine(rows, **QUICK)
    recorded = {entry["name"]: entry["order"] for entry in result.columns if "order" in entry}
    assert recorded == {"size": ["small", "medium", "large", "huge"]}
    assert len(result.rules)
    assert result.rules == carspark.mine(rows.astype({"size": str}), **QUICK).rules
    assert result.apply(rows)["size"].dtype == rows["size"].dtype
