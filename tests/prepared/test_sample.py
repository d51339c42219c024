"""The sample of distinct rows, against sorting all of them."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from core_tables import prepared
from scipy.stats import kstest

from carspark.options import FindOptions
from carspark.prepared import sample as row_sample
from carspark.prepared.sample import RowKeys, RowSample, ranks_of, sample_size
from carspark.tables import stored


def generated(distinct, shares, seed=0):
    """Return the values, classes and weights of rows, many of which are copies."""
    random = np.random.default_rng(seed)
    values = random.integers(distinct, size=3000).astype(np.uint64)
    return values, random.choice(len(shares), 3000, p=shares), random.integers(1, 4, 3000)


def naive_sample(values, classes, weights, size):
    """Return the weight of each (value, class) that ranks lowest in the table or in its class."""
    copies = Counter()
    for value, label, weight in zip(values.tolist(), classes.tolist(), weights, strict=True):
        copies[value, label] += weight
    rank = dict(zip(values.tolist(), ranks_of(values, 0), strict=True))

    def lowest(rows, n):
        highest = sorted(rank[value] for value, _ in rows)[:n][-1]
        return [row for row in rows if rank[row[0]] <= highest]

    kept, labels = lowest(copies, size), set(classes.tolist())
    for label in labels:
        kept += lowest(
            [row for row in copies if row[1] == label], int(0.4 * size / len(labels)) + 1
        )
    return {row: copies[row] for row in kept}


def sample_of(values, classes, weights, size, batches):
    sample = RowSample(size, np.concatenate)
    for rows in batches:
        labels, places = np.unique(classes[rows], return_inverse=True)
        keys = RowKeys(ranks_of(values[rows], 0), values[rows], places, weights[rows].astype(float))
        sample.add(keys, labels.astype(np.uint64), values[rows].take)
    return sample.trimmed()


def contents(sample):
    keys, values = sample.kept()
    assert values.tolist() == keys.hashes.tolist()
    rows = list(zip(values.tolist(), keys.classes.tolist(), strict=True))
    assert len(set(rows)) == len(rows)
    return dict(zip(rows, keys.weights.tolist(), strict=True))


@pytest.mark.parametrize("distinct", [20, 700, 10**9])
@pytest.mark.parametrize("shares", [[0.5, 0.5], [0.97, 0.025, 0.005]], ids=["even", "rare"])
@pytest.mark.parametrize(("n_parts", "n_batches"), [(1, 1), (1, 300), (7, 3), (60, 1)])
@pytest.mark.parametrize("order", ["shuffled", "by class", "by rank", "against rank"])
def test_any_batching_order_and_merging_give_the_naive_sample(
    distinct, shares, n_parts, n_batches, order
):
    values, classes, _ = table = generated(distinct, shares)
    random, ranks = np.random.default_rng(1), ranks_of(values, 0)
    by = {"by class": classes, "by rank": ranks, "against rank": -ranks}
    parts = np.array_split(np.argsort(by.get(order, random.random(3000))), n_parts)
    samples = [sample_of(*table, 100, np.array_split(part, n_batches)) for part in parts]
    while len(samples) > 1:
        first, second = (samples.pop(random.integers(len(samples))) for _ in range(2))
        samples.append(first.merge(second))
    assert contents(samples[0]) == naive_sample(*table, 100)
    assert samples[0].totals == dict(enumerate(np.bincount(classes, table[2])))


def test_a_rare_class_gets_its_quota_or_all_its_rows():
    table = generated(10**9, [0.95, 0.047, 0.003])
    kept = Counter(label for _, label in contents(sample_of(*table, 150, [np.arange(3000)])))
    assert (kept[1], kept[2]) == (21, (table[1] == 2).sum())


def test_ranks_are_uniform_and_go_by_the_seed():
    one, other = (ranks_of(np.arange(20_000, dtype=np.uint64), seed) for seed in (0, 1))
    assert kstest(one, "uniform").pvalue > 0.001
    assert abs(np.corrcoef(one, other)[0, 1]) < 0.03


def test_wider_rows_are_drawn_in_smaller_numbers():
    assert [sample_size(width) for width in (0, 40, 80, 2000)] == [100_000, 100_000, 50_000, 20_000]


def first_pass(columns, **options):
    """Return the rows that the first pass keeps, each with its weight."""
    table = prepared(pa.table(columns), FindOptions(label="y", **options))
    keys, rows = table.profile.sample.kept()
    return dict(zip((tuple(r.values()) for r in rows.to_pylist()), keys.weights, strict=True))


def measurements(rows=2000):
    """Return columns in which each number has one spelling: there is no -0.0."""
    random = np.random.default_rng(0)
    return {
        "count": random.integers(-20, 20, rows).tolist(),
        "size": [None if x > 1 else x + 0.0 for x in random.normal(size=rows).round(1).tolist()],
        "y": random.choice(["p", "q"], rows).tolist(),
    }


def test_the_first_pass_keeps_the_same_rows_in_any_batches_and_order(monkeypatch):
    monkeypatch.setattr(row_sample, "ROWS", 200)
    columns = measurements()
    expected, copies = first_pass(columns), Counter(zip(*columns.values(), strict=True))
    assert 200 <= len(expected) <= 201 and max(expected.values()) > 1
    assert expected == {row: copies[row] for row in expected}
    monkeypatch.setattr(stored, "BATCH_ROWS", 70)
    assert first_pass({name: cells[::-1] for name, cells in columns.items()}) == expected
    assert first_pass(columns, seed=1) != expected


@pytest.mark.parametrize("gap", [None, "", "NA"])
@pytest.mark.parametrize("spelling", ["{}", "{:.3f}", "{:e}"])
def test_text_that_spells_numbers_gives_the_sample_of_the_numbers(monkeypatch, spelling, gap):
    monkeypatch.setattr(row_sample, "ROWS", 200)
    typed, text = measurements(), measurements()
    for name in ("count", "size"):
        text[name] = [gap if x is None else spelling.format(x) for x in typed[name]]
    found = Counter()
    for (count, size, y), weight in first_pass(text).items():
        found[float(count), None if size == gap else float(size), y] += weight
    assert found == first_pass(typed)


@pytest.mark.parametrize("spellings", [("3.1", "3.10"), ("NA", "?"), ("7", "007"), ("NA", None)])
def test_words_that_differ_only_in_spelling_are_not_merged(spellings):
    first, second = spellings
    words = [first] * 3 + [second] * 5 + ["beta"] * 20
    found = first_pass({"version": words * 2, "y": ["p"] * 28 + ["q"] * 28})
    weights = {first: 3, second: 5, "beta": 20}
    assert found == {(word, y): weight for word, weight in weights.items() for y in "pq"}


def test_rows_that_swap_two_spellings_between_columns_are_not_merged():
    found = first_pass({"a": ["1", "1.0", "x"], "b": ["1.0", "1", "x"], "y": ["p", "p", "q"]})
    assert list(found.values()) == [1, 1, 1]
