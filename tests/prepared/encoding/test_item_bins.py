import math
import re
from collections import Counter
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest
from item_tools import column, items, items_of, mined, table

from carspark.prepared.profiling.sketch import CELLS
from carspark.tables import stored as local

SHAPES = {
    "normal": lambda rng, n: rng.normal(50, 20, n),
    "long tail": lambda rng, n: rng.lognormal(8, 3, n),
    "tiny": lambda rng, n: rng.normal(0, 1e-9, n),
    "huge": lambda rng, n: rng.normal(0, 1e200, n),
    "negative": lambda rng, n: -rng.exponential(3, n),
    "ties": lambda rng, n: rng.integers(0, 30, n),
    "mostly zero": lambda rng, n: rng.exponential(900, n).round() * (rng.random(n) < 0.1),
    "far from zero": lambda rng, n: 1.7e9 + rng.integers(0, 5000, n),
    "float32": lambda rng, n: rng.normal(0, 1, n).round(1).astype(np.float32),
}


def rows_by_name(item, values):
    """How many values meet an item, going by nothing but its printed name."""
    low, sign, cut = re.fullmatch(r"(?:(.+)<)?x(<=|>)(.+)", item).groups()
    number = np.float32 if values.dtype == np.float32 else float
    meets = values > number(cut) if sign == ">" else values <= number(cut)
    return int((meets & (values > number(low or "-inf"))).sum())


def naive_quantile_ranks(values, bins):
    """The rows below each cut: for each quantile, the nearest place between two distinct values."""
    ordered = sorted(values)
    places = [i for i in range(1, len(ordered)) if ordered[i - 1] < ordered[i]]
    wanted = [len(ordered) * k / bins for k in range(1, bins)]
    return sorted({min(places, key=lambda place: abs(place - rank)) for rank in wanted})


def naive_mdl(pairs):
    """Fayyad and Irani's cuts of sorted (value, label) pairs."""

    def entropy(part):
        shares = [n / len(part) for n in Counter(label for _, label in part).values()]
        return -sum(share * math.log2(share) for share in shares)

    def cost(i):
        return i * entropy(pairs[:i]) + (len(pairs) - i) * entropy(pairs[i:])

    places = [i for i in range(1, len(pairs)) if pairs[i - 1][0] < pairs[i][0]]
    if not places:
        return []
    best = min(places, key=lambda i: round(cost(i), 9))
    parts = (pairs, pairs[:best], pairs[best:])
    (k, e), (k1, e1), (k2, e2) = ((len({y for _, y in part}), entropy(part)) for part in parts)
    price = math.log2(len(pairs) - 1) + math.log2(3**k - 2) - (k * e - k1 * e1 - k2 * e2)
    if len(pairs) * e - cost(best) <= price:
        return []
    cut = (pairs[best - 1][0] + pairs[best][0]) / 2
    return [*naive_mdl(parts[1]), cut, *naive_mdl(parts[2])]


def stepped(rng, values, classes=2):
    """A table whose class mostly follows four ranges of the values."""
    steps = np.searchsorted(np.quantile(values, [0.2, 0.45, 0.8]), values) % classes
    labels = np.where(rng.random(len(values)) < 0.1, rng.integers(0, classes, len(values)), steps)
    return pa.table({"x": values, "y": labels})


@pytest.mark.parametrize("bins", [2, 4, 7])
@pytest.mark.parametrize("shape", SHAPES)
def test_quantile_bins_are_as_equal_as_ties_allow_and_print_exactly(shape, bins):
    values = SHAPES[shape](np.random.default_rng(bins), 1000)
    result = mined(table(x=values), bins=bins)
    cuts, ranks = column(result)["cuts"], naive_quantile_ranks(values.tolist(), bins)
    exact = values.astype(str).astype(float)
    below = [int((exact <= cut).sum()) for cut in cuts]
    assert below == pytest.approx(ranks, abs=0.01 * 1000 / bins)
    found = items(result)
    assert sum(found.values()) == 1000
    assert found == {item: rows_by_name(item, values) for item in found}


@pytest.mark.parametrize("shape", ["normal", "long tail", "tiny", "huge", "negative"])
def test_cuts_of_long_fractions_are_short(shape):
    cuts = column(mined(table(x=SHAPES[shape](np.random.default_rng(0), 20_000))))["cuts"]
    assert len(cuts) == 3
    assert [float(f"{cut:.3g}") for cut in cuts] == cuts


def test_ten_values_are_items_and_eleven_are_binned():
    assert items_of(list(range(10)) * 3) == {f"x={n}": 3 for n in range(10)}
    assert items_of(list(range(11)) * 3, bins=2) == {"x<=4": 15, "x>4": 18}
    assert len(items_of(list(range(11)) * 3, discretize="none")) == 11


@pytest.mark.parametrize("seed", range(8))
def test_mdl_cuts_are_those_of_a_naive_version(seed):
    rng = np.random.default_rng(seed)
    data = stepped(rng, rng.integers(0, [8, 40, 400][seed % 3], 300), classes=2 + seed % 2)
    cuts = naive_mdl(sorted(zip(*data.to_pydict().values(), strict=True)))
    result = mined(data, discretize="mdl")
    assert cuts
    assert column(result)["cuts"] == cuts
    found = items(result)
    assert found == {item: rows_by_name(item, data["x"].to_numpy()) for item in found}


def test_mdl_leaves_out_a_column_that_says_nothing():
    result = mined(table(x=list(range(70))), discretize="mdl")
    assert (column(result)["items"], result.n_tests) == (0, 0)


def test_mdl_midpoints_are_decimal():
    data = pa.table({"x": [0.1] * 20 + [0.2] * 20, "y": ["a"] * 20 + ["b"] * 20})
    assert items(mined(data, discretize="mdl")) == {"x<=0.15": 20, "x>0.15": 20}


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize("rows", [2000, 3 * CELLS])
@pytest.mark.parametrize("discretize", ["quantile", "mdl"])
def test_cuts_do_not_depend_on_order_or_batches(monkeypatch, discretize, rows, as_text):
    rng = np.random.default_rng(rows)
    values = rng.normal(0, 100, rows)
    data = stepped(rng, values)
    if as_text:
        data = data.set_column(0, "x", data["x"].cast(pa.string()))
    first = mined(data, discretize=discretize, threads=1)
    monkeypatch.setattr(local, "BATCH_ROWS", rows // 13)
    second = mined(data.take(np.argsort(values)), discretize=discretize, threads=3)
    assert (first.columns, first.rules) == (second.columns, second.rules)

    found = items(first)
    assert found == {item: rows_by_name(item, values) for item in found}
    shares = [(values <= cut).mean() for cut in column(first)["cuts"]]
    wanted = [0.25, 0.5, 0.75] if discretize == "quantile" else [0.2, 0.45, 0.8]
    assert shares == pytest.approx(wanted, abs=0.005)


@pytest.mark.parametrize("outlier", [0.0, -1e300, math.inf])
def test_an_outlier_does_not_blur_many_close_values(outlier):
    values = np.append(1.7e9 + np.arange(4 * CELLS) / 8, outlier)
    ends = [-math.inf, *column(mined(table(x=values)))["cuts"], math.inf]
    shares = [((values > low) & (values <= high)).mean() for low, high in pairwise(ends)]
    assert shares == pytest.approx([0.25] * 4, abs=0.01)


@pytest.mark.parametrize("discretize", ["quantile", "mdl"])
def test_a_holdout_takes_its_cuts_from_the_exploratory_rows_alone(discretize):
    rng = np.random.default_rng(0)
    explored, held = (
        stepped(rng, rng.integers(0, 99, 400)),
        stepped(rng, rng.integers(50, 999, 400)),
    )
    data = pa.concat_tables([explored, held]).append_column("held", [[0] * 400 + [1] * 400])
    result = mined(data, discretize=discretize, correction="holdout-fwer", holdout_column="held")
    assert column(result)["cuts"] == column(mined(explored, discretize=discretize))["cuts"] != []


@pytest.mark.parametrize("step", range(10, 20))
def test_mdl_counts_neighbouring_32_bit_floats_as_their_cut_does(step):
    values = (1 + np.arange(30).repeat(3) * 2.0**-23).astype(np.float32)
    found = items(mined(pa.table({"x": values, "y": np.arange(90) < 3 * step}), discretize="mdl"))
    assert found == {item: rows_by_name(item, values) for item in found} != {}
