"""The options that go by column mean the same in Python, in flags and in TOML."""

from pathlib import Path

import pytest

import carspark

USUAL = ["--correction=none", "--keep=all", "--min-support=2", "--output=out"]


@pytest.fixture
def orders(cli):
    lines = [
        f'{10 * (row % 7)},2024-01-{row % 9 + 1:02},"{row % 3},{row % 4}",a={row % 2},{row * 1.5}'
        for row in range(60)
    ]
    Path("t.csv").write_text("\n".join(["age,day,bought,note,spent", *lines]))
    return "t.csv"


def test_python_flags_and_toml_agree(cli, orders):
    expected = carspark.mine(
        orders,
        label="spent",
        target=">40",
        baskets=["bought"],
        cuts={"age": [15, 45], "day": ["2024-01-04"]},
        na_values={"age": [0]},
        correction="none",
        keep="all",
        min_support=2,
    )
    found = {item for items in expected.rules["antecedent"].to_pylist() for item in items}
    assert {"15<age<=45", "day>2024-01-04", "bought=3"} < found
    assert expected.columns[0]["missing"] == 9

    flags = ["--label=spent", "--target=>40", "--baskets=bought", "--na-values=age=0"]
    flags += ["--cuts=age=15,45", "--cuts=day=2024-01-04"]
    Path("job.toml").write_text(
        'label = "spent"\ntarget = ">40"\nbaskets = ["bought"]\n'
        "cuts = { age = [15, 45], day = [2024-01-04] }\n[na_values]\nage = [0]\n"
    )
    for words in (flags, ["--config=job.toml"]):
        assert cli("mine", orders, *USUAL, "--overwrite", *words).status == 0
        stored = carspark.load("out")
        assert (stored.rules, stored.options) == (expected.rules, expected.options)


def test_a_spelling_with_an_equals_sign_that_names_no_column_is_for_every_column(cli, orders):
    words = ["--label=spent", "--target=>40", "--columns=note", "--na-values=a=0,b"]
    assert cli("mine", orders, *USUAL, *words).status == 0
    stored = carspark.load("out")
    assert stored.rules["antecedent"].to_pylist() == [["note=a=1"]]
    assert "['a=0', 'b'] is taken as missing in every column" in str(stored.warnings)


def test_cuts_need_a_column(cli, orders):
    done = cli("mine", orders, "--label=spent", "--cuts=1,2")
    assert done.status == 2 and "--cuts takes COLUMN=A,B, not '1,2'" in done.err
