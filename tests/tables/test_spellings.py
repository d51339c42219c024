"""Typed tables read spelt dates and amounts as a CSV file does, and durations and bytes too."""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import carspark
from carspark.tables.frames.spark import spark_frame

EVERY = {"label": "y", "min_support": 40, "correction": "none", "keep": "all"}


def orders(n_rows=800, form="%d/%m/%Y"):
    random = np.random.default_rng(5)
    days, cents = random.integers(0, 400, n_rows), random.integers(100, 500_000, n_rows)
    dates = [datetime.date(2022, 3, 1) + datetime.timedelta(int(day)) for day in days]
    y = 1 * (random.random(n_rows) < 0.1 + 0.4 * (days > 300) + 0.4 * (cents > 400_000))
    plain = pa.table({"placed": dates, "price": cents / 100, "y": y})
    spelt = {"placed": [f"{d:{form}}" for d in dates], "price": [f"${c / 100:,.2f}" for c in cents]}
    return plain, pa.table({**spelt, "y": y})


def counts(result):
    return [
        t.select(["rule_id", "count"]).sort_by("rule_id") for t in (result.rules, result.findings)
    ]


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%b %d, %Y"])
@pytest.mark.parametrize("kind", ["arrow", "pandas", "parquet", "jsonl", "xlsx", "csv"])
def test_spelt_text_gives_the_rules_of_the_values(kind, form, tmp_path):
    plain, spelt = orders(form=form)
    frame, data = spelt.to_pandas(), tmp_path / f"orders.{kind}"
    frame.to_parquet(tmp_path / "orders.parquet")
    frame.to_csv(tmp_path / "orders.csv", index=False)
    frame.to_json(tmp_path / "orders.jsonl", orient="records", lines=True)
    if kind == "xlsx":
        frame.to_excel(data, index=False)
    result = carspark.mine({"arrow": spelt, "pandas": frame}.get(kind, data), **EVERY)
    assert len(result.findings) and counts(result) == counts(carspark.mine(plain, **EVERY))
    assert result.predict(spelt[:1])["probability"] == result.predict(plain[:1])["probability"]


def test_a_spark_frame_is_read_alike(session):
    _, spelt = orders()
    frame = spark_frame(spelt, session)
    found = carspark.find(frame, label="y")
    expected = carspark.find(spelt, label="y")
    assert found.findings == expected.findings and found.notations == expected.notations
    first = found.findings.to_pylist()[0]
    assert frame.where(first["sql"]).count() == first["antecedent_count"]


def test_an_ambiguous_date_is_named_and_an_option_settles_it():
    days = [f"{1 + n % 12:02}/{1 + n // 12 % 12:02}/2023" for n in range(288)]
    table = pa.table({"day": days, "y": [day[3:5] > "06" for day in days]})
    assert any("--dates day-first" in text for text in carspark.find(table, label="y").warnings)
    settled = carspark.find(table, label="y", dates="day-first")
    assert settled.findings["antecedent_count"].to_pylist() == [144]


def test_categorical_and_few_values_stay_as_written():
    _, spelt = orders()
    spelt = spelt.append_column("tier", pa.array(["$5", "$10"] * 400))
    result = carspark.mine(spelt, categorical=["price"], **EVERY)
    kinds = {column["name"]: column["read_as"] for column in result.columns}
    assert kinds == {"placed": "date", "price": "text", "y": "label", "tier": "text"}


def test_names_that_only_look_like_amounts_stay_as_written(tmp_path):
    k = np.arange(900) % 30
    frame = pd.DataFrame(
        {"choices": [f"{n // 5},{n % 5}" for n in k], "y": [f"{n // 2}%" for n in k]}
    )
    frame["phone"], frame["fee"] = [f"+33 612 345 {100 + n}" for n in k], [f"${n}" for n in k]
    frame.to_parquet(tmp_path / "a.parquet")
    declared = carspark.mine(frame.astype({"fee": "category"}), label="y", target="5%")
    named = carspark.mine(tmp_path / "a.parquet", label="y", target="5%", categorical="fee")
    for result in (declared, named):
        assert ["choices=2,0", "phone=+33 612 345 110", "fee=$10"] in result.rules[
            "antecedent"
        ].to_pylist()


def waits():
    random = np.random.default_rng(2)
    minutes, desk = random.integers(0, 600, 1500), random.choice([b"n\xc3\xb6rd", b"south"], 1500)
    y = random.random(1500) < 0.05 + 0.5 * (minutes > 300) + 0.4 * (desk == b"south")
    blobs = [random.bytes(8) for _ in minutes]
    waited = pa.array(minutes * 60_000, pa.duration("ms"))
    return pa.table({"wait": waited, "desk": desk.tolist(), "photo": blobs, "y": y}), minutes


def test_durations_are_seconds_and_bytes_that_are_text_are_text(place, tmp_path):
    table, minutes = waits()
    pq.write_table(table, tmp_path / "waits.parquet")
    data = spark_frame(table, place) if place else tmp_path / "waits.parquet"
    result = carspark.find(data, label="y")
    desks = [cell.decode() for cell in table["desk"].to_pylist()]
    plain = pa.table({"wait": minutes * 60.0, "desk": desks, "y": table["y"]})
    assert "wait is at most 5 hours" in str(result) and "desk is " in str(result)
    assert any("'photo' is left out" in warning for warning in result.warnings)
    tagged = result.apply(data)
    tags = [row.rule_ids for row in tagged.collect()] if place else tagged["rule_ids"].to_pylist()
    assert sum(map(len, tags)) == sum(result.findings["antecedent_count"].to_pylist()) > 0
    assert result.apply(plain)["rule_ids"].to_pylist() == tags
    for finding in result.findings.to_pylist() if place else ():
        assert data.where(finding["sql"]).count() == finding["antecedent_count"]


def test_a_name_that_differs_by_file_in_letter_case_is_one_column(place, tmp_path):
    def part(town, home):
        return pa.table(
            {town: ["a", "b"] * 50, home: [{town: "x"}, {town: "z"}] * 50, "y": [0, 1] * 50}
        )

    pq.write_table(part("town", "home"), tmp_path / "1.parquet")
    pq.write_table(part("TOWN", "Home"), tmp_path / "2.parquet")
    result = carspark.find(f"file://{tmp_path}", label="y", spark=place)
    assert [(c["name"], c["missing"]) for c in result.columns[:2]] == [
        ("town", 0),
        ("home.town", 0),
    ]
    assert result.findings["antecedent_count"].to_pylist() == [100]


def test_two_spellings_in_one_file_stay_two_columns(tmp_path):
    for name in "12":
        table = pa.table({"a": [0, 1] * 20, "A": [0] * 40, "y": [0, 1] * 20})
        pq.write_table(
            table.select(["a", "A", "y"] if name == "1" else ["A", "y"]), tmp_path / name
        )
    result = carspark.find(tmp_path, label="y", format="parquet")
    assert [(c["name"], c["missing"]) for c in result.columns[:2]] == [("a", 40), ("A", 0)]


def test_a_sparse_matrix_keeps_its_amounts_and_its_quantities_are_items():
    from scipy import sparse

    random = np.random.default_rng(0)
    cells = (random.random((900, 30)) < 0.1) * random.integers(1, 4, (900, 30)) * 1.0
    cells[:, 7] = random.integers(18, 80, 900)
    result = carspark.find(sparse.csr_matrix(cells), label=pd.Series(cells[:, 7] > 60, name="y"))
    assert [column["name"] for column in result.columns] == ["items", "7", "y"]
    assert result.findings["antecedent"].to_pylist() == [["7>60"]]
