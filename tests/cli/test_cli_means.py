"""A result about a mean, through the commands and a catalog."""

import numpy as np
import pandas as pd
import pytest

import carspark
from carspark.cli import main


@pytest.fixture
def delays(tmp_path):
    random = np.random.default_rng(0)
    table = pd.DataFrame({"km": random.integers(1, 900, 2000), "by": ["air", "sea"] * 1000})
    table["delay"] = (table.km / 60 - 9 + random.normal(size=2000)).round(1)
    table.to_csv(tmp_path / "delays.csv", index=False)
    return str(tmp_path / "delays.csv")


def test_find_validate_and_predict(delays, tmp_path, capsys):
    (tmp_path / "a.toml").write_text('input = "delays.csv"\nlabel = "delay"\noutcome = "mean"\n')
    out, rows = str(tmp_path / "out"), str(tmp_path / "rows.csv")
    assert main(["find", "--config", str(tmp_path / "a.toml"), "--output", out]) == 0
    assert "1. As km rises, the mean of delay rises:" in capsys.readouterr().out
    assert carspark.load(out).findings == carspark.find(delays, label="delay").findings
    assert "The mean of delay" in (tmp_path / "out" / "report.html").read_text()
    assert main(["validate", out, delays, "--strict"]) == 0
    assert "mean then and in this table" in " ".join(capsys.readouterr().out.split())
    for _ in range(2):
        assert main(["predict", out, delays, "--output", rows, "--overwrite"]) == 0
    predicted = pd.read_csv(rows)
    assert predicted.prediction.corr(predicted.delay) > 0.9


@pytest.mark.spark
def test_runs_are_appended_to_a_catalog_table(delays, spark):
    words = ["find", delays, "--label", "delay", "--output-table", "delay_findings", "--append"]
    assert main(words) == main(words) == 0
    means = carspark.find(delays, label="delay").findings["mean"].to_pylist()
    assert sorted(row["mean"] for row in spark.table("delay_findings").collect()) == sorted(
        2 * means
    )
    spark.sql("DROP TABLE delay_findings")
