"""Which rows the search sees, and what each of them stands for."""

import numpy as np
import pandas as pd
import pytest
from finding_tools import features, labelled

import carspark
from carspark.findings import job
from carspark.findings.reading import Reader
from carspark.prepared import sample
from carspark.prepared.sample import ranks_of


@pytest.fixture
def draw(monkeypatch):
    """Return a function that gives a table's sample of some size, and whether it took a pass."""
    original, distinct_rows, samples, passes = job.draw, Reader.distinct_rows, [], []

    def stopping(*arguments):
        samples.append(original(*arguments))
        raise InterruptedError

    def drawn(table, size, **options):
        monkeypatch.setattr(sample, "ROWS", size)
        passes.clear()
        with pytest.raises(InterruptedError):
            carspark.find(table, label="y", **options)
        return samples[-1], bool(passes)

    monkeypatch.setattr(job, "draw", stopping)
    monkeypatch.setattr(Reader, "distinct_rows", lambda own: passes.append(1) or distinct_rows(own))
    return drawn


def with_common_rows(copies):
    table = labelled(features(4000), 0.3)
    return table.assign(n=np.where(table.index < 20, copies, 1))


def assert_same_sample(one, other):
    assert all(map(np.array_equal, one.rows, other.rows)) and one.noise == other.noise


def test_a_table_of_few_distinct_rows_is_taken_whole(draw):
    table = labelled(features(300), 0.3)
    drawn, took_a_pass = draw(pd.concat([table] * 9 + [table.head(5)] * 500), 400)
    assert (drawn.is_whole, drawn.noise, took_a_pass) == (True, 1, False)
    assert sorted(drawn.rows.weights) == [9] * 295 + [509] * 5


def test_each_class_is_scaled_to_its_total(draw):
    drawn, took_a_pass = draw(labelled(features(5000), 0.03), 500)
    assert not drawn.is_whole and not took_a_pass and drawn.noise > 1
    sizes = np.bincount(drawn.rows.labels)
    assert sizes.min() == 101 and sizes.max() <= 500
    assert drawn.rows.weights == pytest.approx((drawn.totals / sizes)[drawn.rows.labels])


def test_very_common_rows_cause_a_second_draw_by_priority(draw):
    table = with_common_rows(1000)
    (whole, _), (drawn, took_a_pass) = draw(table, 5000, weights="n"), draw(table, 500, weights="n")
    assert took_a_pass and whole.is_whole and not drawn.is_whole

    rows, expected = whole.rows, {}
    ranks = ranks_of(rows.hashes, 0) / rows.weights
    for label in range(2):
        own = rows.labels == label
        ceiling = max(sorted(ranks)[499], sorted(ranks[own])[100])
        kept = own & (ranks <= ceiling)
        weights = np.maximum(rows.weights[kept], 1 / ceiling)
        weights *= rows.weights[own].sum() / weights.sum()
        expected |= dict(zip(rows.hashes[kept].tolist(), weights, strict=True))
    found = dict(zip(drawn.rows.hashes.tolist(), drawn.rows.weights, strict=True))
    assert found == pytest.approx(expected)
    common = [found[key] for key in rows.hashes[rows.weights == 1000].tolist()]
    assert common == pytest.approx([1000] * 20, rel=0.05)


def test_one_very_common_row_causes_a_second_draw_whether_or_not_the_first_had_it(draw):
    table = labelled(features(2000), 0.3).assign(n=[5000] + [1] * 1999)
    for seed in range(8):
        drawn, took_a_pass = draw(table, 800, weights="n", seed=seed)
        assert took_a_pass and drawn.rows.weights.max() == pytest.approx(5000, rel=0.05)


@pytest.mark.parametrize("copies", [2, 300])
def test_weights_and_shuffled_copies_give_one_sample(draw, copies):
    table = with_common_rows(copies)
    repeated = table.loc[table.index.repeat(table["n"])].drop(columns="n")
    weighted, took_a_pass = draw(table, 500, weights="n")
    assert took_a_pass == (copies == 300)
    assert_same_sample(weighted, draw(repeated.sample(frac=1, random_state=0), 500)[0])


@pytest.mark.parametrize("copies", [1, 300])
def test_a_text_file_gives_the_sample_of_its_frame(draw, tmp_path, copies):
    table = with_common_rows(copies)
    table.loc[::9, "score"] = np.nan
    table.to_csv(path := tmp_path / "table.csv", index=False)
    assert_same_sample(draw(table, 500, weights="n")[0], draw(path, 500, weights="n")[0])
