"""Which values of a yes/no column are items."""

import numpy as np
import pyarrow as pa
import pytest
from item_tools import items, items_of, mined, table

from carspark import InputError


def symptoms(columns=12, **more):
    """Generated: sparse yes/no columns, each true in about a tenth of 400 rows."""
    held = np.random.default_rng(3).random((columns, 400)) < 0.1
    return table(**{f"s{number}": cells for number, cells in enumerate(held)}, **more)


def absent(result):
    return {item for item in items(result) if item.endswith("=false")}


@pytest.mark.parametrize("options", [{}, {"discretize": "mdl"}, {"categorical": "x"}], ids=str)
@pytest.mark.parametrize(
    ("no", "yes", "item"),
    [(False, True, "true"), (0, 1, "1"), (0.0, 1.0, "1"), ("0", "1", "1"), ("N", "Y", "Y")],
)
def test_present_makes_an_item_of_yes_alone(no, yes, item, options):
    assert items_of([yes, yes, yes, no, None], flags="present", **options) == {f"x={item}": 3}


@pytest.mark.parametrize("cells", [[0, 1, 2], [1, 2, 2], ["F", "M", "M"], ["F", "N", "N"]])
def test_present_leaves_other_columns_alone(cells):
    assert items_of(cells, flags="present") == items_of(cells)


def test_auto_takes_sparse_columns_as_present_only_under_an_automatic_support():
    data = symptoms(adult=[True, False] * 200)
    result = mined(data, min_support="auto")
    assert absent(result) == {"adult=false"}
    assert {f"s{number}=true" for number in range(12)} < items(result).keys()
    (warning,) = result.warnings
    assert warning.startswith("12 yes/no columns") and "only yes is an item" in warning


def test_auto_keeps_both_values_under_a_given_support_and_warns():
    auto, both = mined(symptoms(), min_support=5), mined(symptoms(), min_support=5, flags="both")
    assert auto.rules == both.rules and len(absent(auto)) == 12
    assert 'set flags="present"' in auto.warnings[0] and both.warnings == []


def test_auto_falls_back_where_both_values_are_too_many_patterns():
    options = {"min_support": 5, "max_length": None, "max_patterns": 1000}
    auto, present = mined(symptoms(), **options), mined(symptoms(), flags="present", **options)
    assert auto.rules == present.rules and not absent(auto)
    assert "only yes is an item" in auto.warnings[0] and present.warnings == []
    for more in ({"flags": "both"}, {"max_patterns": 5}):
        with pytest.raises(InputError, match="max_patterns"):
            mined(symptoms(), **options | more)


@pytest.mark.parametrize(
    ("sparse", "others", "is_one_hot"),
    [(9, 0, False), (10, 3, True), (12, 13, False), (20, 30, True)],
)
def test_how_many_sparse_columns_are_many(sparse, others, is_one_hot):
    data = symptoms(sparse, **{f"x{i}": pa.array(["a", "b"] * 200) for i in range(others)})
    result = mined(data, min_support="auto")
    assert bool(result.warnings) == is_one_hot == (not absent(result))
