"""Many shards give the rules of one. The sample is kept tiny, so that it often misleads."""

import errno
import os
import resource
import signal
import tempfile
from contextlib import nullcontext

import numpy as np
import pyarrow as pa
import pytest
from core_tables import as_table, noise, seeded, small_tables
from hypothesis import given
from hypothesis import strategies as st

import carspark
from carspark.flows.compare import compare
from carspark.mining.rows import many_shards, one_shard, permuting, rounds
from carspark.mining.rows.shard_builder import ShardBuilder
from carspark.options import CORRECTIONS

#: What the shuffles, and the choice of key rules, have no say in.
FIXED = [
    *("rule_id", "antecedent", "shortest", "consequent", "count", "antecedent_count", "log10_p"),
    *("exploratory_count", "exploratory_antecedent_count"),
]


@pytest.fixture(autouse=True, scope="module")
def tiny_sample():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(one_shard, "SAMPLE_ROWS", 30)
        yield


def check_same_rules(table, shard_rows, **options):
    options = {"label": "class", "correction": "none", "keep": "all", "threads": 1, **options}
    one, many = (carspark.mine(table, shard_rows=rows, **options) for rows in (10**6, shard_rows))
    assert many.rules.select(FIXED).equals(one.rules.select(FIXED))
    for name in ("n_tests", "min_support", "columns", "warnings", "holdout"):
        assert getattr(many, name) == getattr(one, name)
    return many


@seeded(40)
@given(small_tables(), st.integers(1, 9), st.sampled_from([9, 20]), st.sampled_from([None, 2]))
def test_any_table_gives_the_same_rules(table, support, shard_rows, length):
    check_same_rules(as_table(*table), shard_rows, min_support=support, max_length=length)


def sorted_by_class():
    return noise(3000, [2, 3, 4, 5], [0.3, 0.7]).sort_by("class")


def with_a_heavy_row():
    table = noise(1500, [2, 3, 4, 5], [0.5, 0.5])
    return table.take(np.append(np.arange(1500), np.zeros(5000, int)))


def with_a_near_implication():
    table = noise(3000, [3, 2, 2, 3], [0.5, 0.5])
    implied = table["a0"].to_numpy() < 2
    implied[np.flatnonzero(table["a0"].to_numpy() == 0)[:2]] = False
    return table.append_column("implied", pa.array(implied))


def with_three_classes_and_numbers():
    table = carspark.generate(rows=3000, attributes=5, classes=3, max_length=3).table
    is_first = np.array(table["class"].to_pylist()) == "c1"
    return table.append_column("x", pa.array(np.random.default_rng(0).normal(is_first).round(1)))


@pytest.mark.parametrize(
    "make",
    [sorted_by_class, with_a_heavy_row, with_a_near_implication, with_three_classes_and_numbers],
)
@pytest.mark.parametrize(
    "options",
    [
        {"min_support": 20},
        {"min_support": "auto", "max_patterns": 60},
        {
            "min_support": 20,
            "merge_similar": 0.6,
            "discretize": "mdl",
            "categorical": ["a1", "a2", "a3"],
        },
        {"min_support": 1, "correction": "tarone", "max_length": 3},
        {"min_support": 20, "correction": "holdout-fdr", "alpha": 0.6, "seed": 3},
    ],
    ids=["plain", "auto", "merged", "tarone", "holdout"],
)
def test_awkward_tables_give_the_same_rules(make, options):
    assert check_same_rules(make(), 700, **options).n_tests > 10


def test_a_holdout_column_parts_copies_of_one_row():
    table = with_a_heavy_row()
    table = table.append_column("held", pa.array(np.arange(len(table)) % 3 == 0))
    options = {"correction": "holdout-fwer", "holdout_column": "held", "alpha": 0.6}
    assert check_same_rules(table, 700, min_support=20, **options).n_tests > 10


def test_baskets_of_many_rare_items_and_short_passes_give_the_same_rules(monkeypatch):
    monkeypatch.setattr(rounds, "MANY_PAIRS", 100)
    monkeypatch.setattr(rounds, "PASS_SETS", 500)
    monkeypatch.setattr("carspark.mining.patterns.tidlists._DENSE_BYTES", 0)
    random = np.random.default_rng(1)
    sources = [(random.zipf(1.15, 4) % 900).astype(str).tolist() for _ in range(400)]
    columns = {"basket": [sources[i] for i in random.integers(0, 400, 3000)]}
    table = as_table(columns, random.choice(["a", "b"], 3000).tolist())
    assert check_same_rules(table, 1000, min_support=4).n_tests > 400


def test_a_good_sample_takes_one_pass_to_mine(monkeypatch):
    monkeypatch.setattr(one_shard, "SAMPLE_ROWS", 5000)
    passes, ask = [], many_shards.ManyShards.ask
    monkeypatch.setattr(many_shards.ManyShards, "ask", lambda *a: passes.append(1) or ask(*a))
    # Not through `mine`, whose key rules take passes of their own.
    options = {"label": "class", "min_support": 0.03, "shard_rows": 5000}
    (outcome,) = compare(noise(20_000, [2, 3] * 4, [0.5, 0.5]), ["bonferroni"], **options)
    assert outcome.n_tests > 500
    assert len(passes) == 1


def test_a_heavy_row_sinks_no_shard(monkeypatch):
    sizes, build = [], ShardBuilder._shard

    def measured(self, number, rows, repeats):
        sizes.append((len(repeats), int(repeats.sum())))
        return build(self, number, rows, repeats)

    monkeypatch.setattr(ShardBuilder, "_shard", measured)
    carspark.mine(with_a_heavy_row(), label="class", shard_rows=500, correction="none")
    assert sum(rows for _, rows in sizes) == 6500
    assert np.max(sizes) <= 500


@pytest.mark.parametrize("correction", ["permutation-fwer", "permutation-fdr"])
def test_row_order_threads_and_passes_change_no_bit(correction, monkeypatch):
    table = with_three_classes_and_numbers()
    table = pa.concat_tables([table, table.take(np.zeros(900, int))])
    options = {"label": "class", "correction": correction, "shard_rows": 800, "min_support": 150}
    first = carspark.mine(table, threads=1, **options)
    monkeypatch.setattr(permuting, "PASS_BYTES", 1)
    monkeypatch.setattr("carspark.mining.permutations.plan.RUN_BYTES", 100_000)
    monkeypatch.setattr("carspark.prepared.shards.buckets.BLOCK_ROWS", 50)
    shuffled = table.take(np.random.default_rng(1).permutation(len(table)))
    batched = pa.Table.from_batches(shuffled.to_batches(max_chunksize=700))
    second = carspark.mine(batched, threads=3, **options)
    assert first.n_significant > 0
    assert first.rules.equals(second.rules)
    assert (first.null_minima, first.p_values) == (second.null_minima, second.p_values)


def test_every_correction_is_compared_on_shards():
    table, options = with_three_classes_and_numbers(), {"label": "class", "min_support": 150}
    one, many = (compare(table, CORRECTIONS, shard_rows=n, **options) for n in ("auto", 1000))
    for a, b in zip(one, many, strict=True):
        assert a.n_tests == b.n_tests
        is_random = a.correction.startswith("permutation")
        assert b.n_significant == pytest.approx(a.n_significant, rel=0.2 * is_random)
        assert b.n_significant > 0


def test_too_many_patterns_are_refused_alike():
    table, messages = noise(2000, [3] * 6, [0.5, 0.5]), set()
    for rows in ("auto", 500):
        with pytest.raises(carspark.InputError, match="max_patterns") as refusal:
            carspark.mine(table, label="class", min_support=4, max_patterns=300, shard_rows=rows)
        messages.add(str(refusal.value))
    assert len(messages) == 1


def test_key_rules_that_the_sample_cannot_see_are_found(monkeypatch):
    monkeypatch.setattr(one_shard, "SAMPLE_ROWS", 1500)
    random = np.random.default_rng(0)
    cells = random.integers(0, 3, (8, 120_000))
    rare = np.where(np.arange(120_000) < 60, "yes", None)
    strong, weak = (cells[0] == 0) & (cells[1] == 1), (cells[2] == 2) & (cells[3] == 0)
    chance = np.select([rare == "yes", strong, weak], [0.95, 0.7, 0.35], 0.3)
    columns = {f"a{at}": column for at, column in enumerate(cells)}
    table = pa.table({**columns, "rare": rare, "class": random.random(120_000) < chance})
    for rows in ("auto", 25_000):
        options = {"min_support": 50, "max_length": 3, "correction": "holm", "shard_rows": rows}
        result = carspark.mine(table, label="class", **options)
        keys = {tuple(key["shortest"]): key["rule_id"] for key in result.key_rules.to_pylist()}
        assert keys.keys() == {("a0=0", "a1=1"), ("a2=2", "a3=0"), ("rare=yes",)}
        explainers = {tuple(r["shortest"]): r["explained_by"] for r in result.rules.to_pylist()}
        assert explainers["a0=0",] == explainers["a0=1",] == keys["a0=0", "a1=1"]
        assert explainers["a2=2", "a3=0", "a5=1"] == keys["a2=2", "a3=0"]


def test_a_shard_that_comes_back_with_other_rows_is_refused(monkeypatch):
    def without_the_first(item_codes, stored):
        return (pair for pair in opened(item_codes, stored) if pair[0].number)

    opened = many_shards._opened
    monkeypatch.setattr(many_shards, "_opened", without_the_first)
    with pytest.raises(carspark.InputError, match=r"gave other rows.*Write it to a table"):
        carspark.mine(sorted_by_class(), label="class", shard_rows=1000)


@pytest.mark.parametrize("failure", [None, KeyboardInterrupt, ZeroDivisionError])
@pytest.mark.parametrize("has_scratch", [False, True])
def test_no_file_is_left_behind(tmp_path, monkeypatch, failure, has_scratch):
    def note_and_fail(*args):
        written.extend(tmp_path.rglob("*.bin"))
        if failure:
            raise failure
        return permute(*args)

    written, permute = [], many_shards.permute_on_shards
    monkeypatch.setattr(many_shards, "permute_on_shards", note_and_fail)
    monkeypatch.setattr(tempfile, "tempdir", None if has_scratch else str(tmp_path))
    options = {"label": "class", "shard_rows": 1000, "scratch": tmp_path if has_scratch else None}
    with pytest.raises(failure) if failure else nullcontext():
        carspark.mine(sorted_by_class(), **options)
    assert written
    assert not os.listdir(tmp_path)


def test_a_full_disk_is_named_and_leaves_nothing(tmp_path):
    table, limits = sorted_by_class(), resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"no space left for shards.*scratch") as caught:
            carspark.mine(table, label="class", shard_rows=1000, scratch=tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert caught.value.errno == errno.ENOSPC
    assert not os.listdir(tmp_path)


def test_a_scratch_that_cannot_be_written_is_refused_first(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(carspark.InputError, match="Cannot write to scratch"):
        carspark.mine(sorted_by_class(), label="class", scratch=tmp_path / "file")
