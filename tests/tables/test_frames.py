"""NumPy and sparse data, collections in cells, codes, and labels beside the table."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse
from table_makers import cells, names, opened, saved

import carspark
from carspark.basics.errors import InputError
from carspark.tables.frames import sparse as sparse_tables
from carspark.tables.opening import open_table
from carspark.tables.options import ReadOptions

RANDOM = np.random.default_rng(7)
BOUGHT = RANDOM.random((300, 6)) < 0.3
LATE = RANDOM.random(300) < np.where(BOUGHT[:, 4], 0.9, 0.2)
SHOPS = pd.DataFrame({"shop": np.arange(300) % 12, "cash": BOUGHT[:, 4], "late": LATE})
EVERY_RULE = {"min_support": 10, "correction": "none", "keep": "all"}


def rules(data, label="late", **options):
    found = carspark.mine(data, label=label, **EVERY_RULE, **options).rules
    return sorted(zip(*found.select(["antecedent", "count"]).to_pydict().values(), strict=True))


def test_numpy_arrays():
    assert cells(opened(np.array([[1, np.nan], [2, 0.5]]))) == [[1, None], [2, 0.5]]
    assert cells(opened(np.array([["a", 1], [None, "b"]], object))) == [["a", "1"], [None, "b"]]
    assert cells(opened(np.ma.masked_equal([[1, 9]], 9))) == [[1, None]]
    records = opened(np.array([(b"x", 1)], [("town", "S3"), ("n", ">i4")]))
    assert (names(records), cells(records)) == (["town", "n"], [["x", 1]])
    with pytest.raises(InputError, match=r"shape is \(3,\)"):
        opened(np.zeros(3))


def test_cells_that_are_collections():
    mixed = [frozenset("ba"), ("c",), np.array(["d"]), set(), np.nan, "e", [1, None]]
    source = opened(pd.DataFrame({"words": mixed, "codes": [frozenset([2]), *[(1,)] * 6]}))
    words, codes = zip(*cells(source), strict=True)
    assert words == (["a", "b"], ["c"], ["d"], [], None, ["e"], ["1", None])
    assert codes[:2] == ([2], [1])


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil"])
def test_a_sparse_matrix_lists_the_columns_that_are_present(form, monkeypatch):
    monkeypatch.setattr(sparse_tables, "BATCH_ROWS", 2)
    entries = ([1, 0, 3, np.nan, 1], ([0, 0, 2, 2, 2], [9, 1, 0, 1, 5]))
    source = opened(sparse.coo_matrix(entries, shape=(4, 10)).asformat(form))
    assert cells(source) == [[["9"]], [[]], [["0", "5"]], [[]]]
    assert "such as 3" in source.warnings[0]


def test_many_sparse_columns_are_gathered_and_never_made_dense(monkeypatch):
    frame = pd.DataFrame(BOUGHT).assign(late=LATE).astype(pd.SparseDtype(bool, False))
    assert rules(frame) == rules(frame.sparse.to_dense())
    listed = [[str(n) for n in np.flatnonzero(row)] for row in BOUGHT]
    expected = rules(pa.table({"items": listed, "late": LATE}))
    assert rules(sparse.csr_matrix(BOUGHT), LATE) == expected
    assert rules(sparse.csr_matrix(np.c_[BOUGHT, LATE]), 6) == expected
    small = open_table(frame, ReadOptions(), needed=["items", "late"])
    assert cells(small, ["items"]) == [[basket] for basket in listed]

    monkeypatch.setattr(sparse_tables, "MAX_COLUMNS", 3)
    assert rules(frame) == expected
    assert names(open_table(frame, ReadOptions(), needed=["2"])) == ["2", "items"]


@pytest.mark.parametrize(
    "label",
    [
        SHOPS.late,
        LATE,
        list(LATE),
        pa.array(LATE),
        SHOPS[["late"]],
        LATE[:, None],
        SHOPS.late.array,
    ],
    ids=lambda label: type(label).__name__,
)
def test_a_label_beside_the_table(label):
    assert rules(SHOPS.drop(columns="late"), label) == rules(SHOPS)


def test_labels_for_files_filters_and_numbered_columns(tmp_path):
    expected = rules(SHOPS, where="shop > 2")
    assert rules(SHOPS, SHOPS.late, where="shop > 2") == expected
    path = saved(tmp_path, SHOPS[["shop"]].to_csv(index=False))
    assert rules(path, LATE, where="shop > 2") == rules(SHOPS[["shop", "late"]], where="shop > 2")
    assert rules(SHOPS.rename(columns={"late": 7}), np.int64(7)) == rules(SHOPS)


def test_a_label_made_from_a_column_takes_its_place():
    result = carspark.mine(SHOPS, label=SHOPS.shop > 5, **EVERY_RULE)
    assert "takes the place of the table's own column 'shop'" in result.warnings[0]
    assert "shop" not in str(result.rules["antecedent"])


@pytest.mark.parametrize(
    ("label", "words"),
    [
        (LATE[1:], "299 values, but the table has 300 rows"),
        (SHOPS.late[::-1], "another order"),
        (BOUGHT, r"shape \(300, 6\)"),
        (5, "no column '5'"),
    ],
    ids=["short", "reordered", "matrix", "number"],
)
def test_bad_labels(label, words):
    with pytest.raises(InputError, match=words):
        carspark.mine(SHOPS, label=label)


@pytest.mark.parametrize("codes", [SHOPS.shop, SHOPS.shop.astype(str)], ids=["numbers", "text"])
def test_a_categorical_of_codes_is_not_binned(codes):
    frame = SHOPS.assign(shop=codes.astype("category"))
    assert rules(frame) == rules(SHOPS, categorical=["shop"]) != rules(SHOPS)


def test_a_categorical_of_few_codes_splits_a_holdout_as_its_numbers_do():
    frame = SHOPS.assign(shop=SHOPS.shop % 4)
    found = [
        carspark.mine(table, label="late", min_support=10, correction="holdout-fwer").rules
        for table in (frame, frame.astype({"shop": "category"}))
    ]
    assert found[0].num_rows
    assert found[0] == found[1]
