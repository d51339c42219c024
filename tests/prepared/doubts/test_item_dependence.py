"""The warning that rows do not look independent. The generated tables have no real rule."""

import numpy as np
import pyarrow as pa
import pytest
from item_tools import mined

from carspark.conditions import cells
from carspark.prepared.profiling.repeats import SAMPLED_VALUES, stamps_of
from carspark.prepared.profiling.sketch import CELLS
from carspark.prepared.profiling.tally import ColumnTally

KEYS = {
    "small numbers": lambda number: number,
    "scattered numbers": lambda number: number * 1_000_003 % 999_999_937,
    "numbers as text": str,
    "words": "P-{:x}".format,
}


def doubts(data, **options):
    result = mined(data, **{"min_support": 50} | options)
    return [warning for warning in result.warnings if "independent" in warning]


def visits(key, patients=3000, flipped=0.0, shares=(0.6, 0.4)):
    """Each patient has one outcome and 1 to 6 visits. A share of the visits get a new outcome."""
    random = np.random.default_rng(11)
    who = random.permutation(np.repeat(np.arange(patients), random.integers(1, 7, patients)))
    own, new = (random.choice(len(shares), size, p=shares) for size in (patients, len(who)))
    y = np.where(random.random(len(who)) < flipped, new, own[who])
    ward = random.choice(list("abc"), len(who))
    return pa.table({"patient": list(map(key, who.tolist())), "ward": ward, "y": y})


@pytest.mark.parametrize("key", KEYS.values(), ids=KEYS)
@pytest.mark.parametrize(
    "options", [{}, {"patients": 60}, {"flipped": 0.03}, {"shares": (0.95, 0.03, 0.02)}], ids=str
)
def test_an_id_that_repeats_with_its_label(key, options):
    (warning,) = doubts(visits(key, **options))
    assert "set group='patient'" in warning


@pytest.mark.parametrize("key", KEYS.values(), ids=KEYS)
@pytest.mark.parametrize("shares", [(0.5, 0.5), (0.998, 0.002)])
def test_an_id_whose_rows_have_labels_of_their_own_is_no_sign(key, shares):
    assert doubts(visits(key, flipped=1.0, shares=shares)) == []


@pytest.mark.parametrize("write", [int, str])
def test_nor_is_an_amount_that_decides_the_label(write):
    scores = np.random.default_rng(0).integers(0, 200, 3000)
    assert doubts(pa.table({"score": list(map(write, scores)), "y": scores > 120})) == []


@pytest.mark.slow
def test_the_warning_is_the_same_on_every_engine(place):
    data = visits(KEYS["words"], patients=1500)
    expected = doubts(data)
    if place:
        data = place.createDataFrame(data.to_pylist(), "patient string, ward string, y long")
        assert doubts(data.repartition(3)) == expected
    else:
        assert doubts(data.sort_by("y")) == expected
    assert expected


@pytest.mark.parametrize("key", KEYS.values(), ids=KEYS)
def test_the_sample_is_bounded_exact_and_the_same_in_any_order(key, monkeypatch):
    monkeypatch.setattr("carspark.prepared.profiling.tally.KEPT_VALUES", 500)
    data = visits(key, flipped=0.5)

    def sample(rows, batch_rows):
        is_text = pa.types.is_string(rows["patient"].type)
        tallies = [ColumnTally((), CELLS, parses=is_text) for _ in range(2)]
        for number, batch in enumerate(rows.to_batches(batch_rows)):
            stamps = stamps_of((batch["y"].to_numpy().astype(np.uint64) + np.uint64(1)) << 40)
            if is_text:
                tallies[number % 2].add_words(cells.words(batch["patient"]), stamps)
            else:
                numbers = cells.numbers(batch["patient"], "number", ())
                tallies[number % 2].add_numbers(numbers, "number", stamps)
        tallies[0].merge(tallies[1])
        tallies[0].finish()
        return tallies[0].repeats.kept()

    whole = sample(data, len(data))
    assert len(whole.hashes) == SAMPLED_VALUES
    for other in (sample(data, 50), sample(data.sort_by("patient"), 700)):
        np.testing.assert_equal(tuple(other), tuple(whole))
    if key is not KEYS["words"]:
        truth = data.group_by("patient").aggregate([("y", "count"), ("y", "count_distinct")])
        known = {int(row["patient"]): row for row in truth.to_pylist()}
        rows = [known[number] for number in whole.numbers.tolist()]
        assert whole.counts.tolist() == [row["y_count"] for row in rows]
        assert whole.is_mixed.tolist() == [row["y_count_distinct"] > 1 for row in rows]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(
            (name, {"label": "class"})
            for name in ("german", "adult", "hypo", "mushroom", "nursery")
        ),
        ("titanic", {"label": "Survived"}),
        ("titanic", {"label": "Survived", "columns": ["Pclass", "Sex", "Embarked"]}),
        ("titanic", {"label": "Sex"}),
        ("telco", {"label": "Churn"}),
        ("telco", {"label": "Churn", "exclude": ["customerID", "TotalCharges", "MonthlyCharges"]}),
        ("insurance", {"label": "charges", "target": ">30000"}),
        ("berkeley", {"label": "Admit"}),
    ],
    ids=str,
)
def test_public_tables_give_no_sign(shared, name, options):
    assert doubts(shared / "data" / f"{name}.csv", **options) == []
