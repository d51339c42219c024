"""The support in rows: from a share, and chosen so that a rare class can be found."""

import numpy as np
import pyarrow as pa
import pytest
from core_tables import prepared

import carspark
from carspark.options import MineOptions


def defects(rows=20_000, columns=22):
    """Generated: 30 defects, of which 26 are among the 50 rows with c0=z and c1=z."""
    random = np.random.default_rng(5)
    cells = random.choice(list("abc"), (rows, columns))
    cells[:1500, 0], cells[1450:3000, 1] = "z", "z"
    is_defect = np.isin(np.arange(rows), [*range(1450, 1476), 7000, 8000, 9000, 9999])
    return pa.table({f"c{i}": cells[:, i] for i in range(columns)} | {"y": is_defect})


def bits():
    columns = {f"x{i}": [str(row >> i & 1) for row in range(256)] for i in range(6)}
    return pa.table(columns | {"y": ["a"] * 216 + ["b"] * 40})


def mine(data, **options):
    return carspark.mine(data, label="y", correction="bonferroni", **options)


def test_a_rare_class_keeps_its_support_and_gets_shorter_patterns():
    result = mine(defects())
    best = result.key_rules.to_pylist()[0]
    assert (best["shortest"], best["antecedent_count"], best["count"]) == (["c0=z", "c1=z"], 50, 26)
    (warning,) = result.warnings
    assert result.min_support == 8 and "max_length=3" in warning
    assert result.rules == mine(defects(), min_support=8, max_length=3).rules


def test_the_length_does_not_depend_on_who_has_which_label():
    table = defects(rows=10_000, columns=16)
    labels = table["y"].take(np.random.default_rng(0).permutation(len(table)))
    real, shuffled = mine(table), mine(table.drop_columns("y").append_column("y", labels))
    assert "max_length=3" in real.warnings[0]
    assert (real.n_patterns, real.warnings) == (shuffled.n_patterns, shuffled.warnings)


def test_patterns_that_are_few_enough_keep_their_length():
    assert mine(bits()).warnings == []


@pytest.mark.parametrize(
    ("options", "support", "patterns", "said"),
    [
        # There are 12, 60, 160, 240 and 192 patterns of 1 to 5 items, with 128, 64, ... rows.
        ({"max_patterns": 500}, 9, 472, []),
        ({"max_patterns": 300}, 17, 232, []),
        ({"max_patterns": 100}, 5, 72, ["max_length=2,"]),
        ({"max_patterns": 100, "max_length": 2}, 5, 72, []),
        ({"max_patterns": 50}, 65, 12, ["rose to 65 rows"]),
    ],
    ids=str,
)
def test_the_support_rises_to_half_of_the_rarest_class_first(options, support, patterns, said):
    result = mine(bits(), **options)
    assert (result.min_support, result.n_patterns) == (support, patterns)
    assert len(result.warnings) == len(said)
    assert all(words in warning for words, warning in zip(said, result.warnings, strict=True))


@pytest.mark.parametrize("rows", [7, 891, 32_561, 10**11 - 1])
def test_a_share_that_was_worked_out_from_a_count_gives_that_count(rows):
    counted = pa.table({"a": ["x", "y"], "y": ["p", "q"], "n": [1, rows - 1]})
    table = prepared(counted, MineOptions(label="y", weights="n"))

    def support(share):
        return table.support(MineOptions(label="y", min_support=share))

    for count in np.random.default_rng(0).integers(1, rows - 1, 300).tolist():
        assert support(count / rows) == count
        assert support(count * (1 / rows)) == count
        assert support((count + 0.01) / rows) == count + 1
