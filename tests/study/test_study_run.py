import csv
import logging
from contextlib import closing

import pytest

from carspark.basics.errors import InputError
from carspark.engines.local import LocalEngine
from carspark.study import public_tables, run, trials
from carspark.study.options import EXPERIMENTS, StudyOptions
from carspark.study.replicates import Experiment, replicate
from carspark.study.run import run_study


def read(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture
def small(monkeypatch):
    """Every experiment, in its last setting, with a small table for key rules."""
    for name, experiment in run.GENERATED.items():
        last = experiment.settings[-1]
        settings = {
            "key-rules": [{"rows": 10_000}],
            "merge": [last | {"merge_similar": False}, last],
        }
        settings = settings.get(name, [last])
        monkeypatch.setitem(run.GENERATED, name, experiment._replace(settings=settings))
    monkeypatch.setattr(public_tables, "SUPPORTS", {"german": (60,)})
    return {"replicates": 2, "permutations": 19}


@pytest.mark.slow
def test_one_call_writes_every_table_and_figure(tmp_path, shared, small):
    pytest.importorskip("matplotlib")
    options = StudyOptions(output=str(tmp_path), public_tables=str(shared / "data"), **small)
    written = run_study(options, LocalEngine(2))
    assert sorted(written) == sorted(tmp_path.iterdir())
    figures = [f"figure-{number:02}.png" for number in (6, 7, 8, *range(10, 17))]
    tables = [f"{name}.csv" for name in (*EXPERIMENTS, "public-p-values", "table-4")]
    assert {path.name for path in written} == {*figures, *tables, "noise.png", "summary.md"}
    for row in read(tmp_path / "confidence.csv"):
        assert float(row["power_low"]) <= float(row["power"]) <= float(row["power_high"])
    summary = (tmp_path / "summary.md").read_text(encoding="utf-8")
    assert summary.count("## ") == 5
    assert "| german, support 60: rules tested | 13,064 | 13,064 |" in summary


def test_public_tables_are_left_out_with_a_warning(tmp_path, small, caplog, monkeypatch):
    monkeypatch.setattr(run, "EXPERIMENTS", ("public", "key-rules"))
    with caplog.at_level(logging.INFO, "carspark"):
        written = run_study(
            StudyOptions(output=str(tmp_path), plots=False, **small), LocalEngine(1)
        )
    assert {path.name for path in written} == {"key-rules.csv", "summary.md"}
    warning, progress = caplog.messages  # and nothing from the runs themselves
    assert "public_tables is not set" in warning
    assert progress == "Experiment 1 of 1: key-rules"


def test_figures_do_not_depend_on_the_workers():
    settings = [{"confidence": 0.62, "min_support": support} for support in (300, 400)]
    experiment = Experiment(trials.planted_trial, settings, replicates=3)
    one, three = (replicate(experiment, LocalEngine(n), seed=0, permutations=19) for n in (1, 3))
    assert one == three != replicate(experiment, LocalEngine(1), seed=1, permutations=19)


@pytest.mark.spark
@pytest.mark.slow
def test_figures_are_the_same_on_spark(spark):
    from carspark.engines.spark import SparkEngine

    experiment = Experiment(trials.noise_trial, [{"kind": "correlated"}], replicates=3)
    with closing(SparkEngine(spark)) as engine:
        on_spark = replicate(experiment, engine, seed=0, permutations=19)
    assert on_spark == replicate(experiment, LocalEngine(1), seed=0, permutations=19)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"experiments": ("nois",)}, "Did you mean 'noise'"),
        ({"experiments": ("public",)}, "public_tables must be a folder with adult.csv"),
        ({"public_tables": "nowhere"}, "not 'nowhere'"),
        ({"replicates": 1}, "replicates must be 2 or more"),
        ({"permutations": 10}, "permutations must be 19 or more"),
    ],
)
def test_bad_options_are_refused_before_any_work(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        run_study(StudyOptions(output=str(tmp_path / "out"), **options), LocalEngine(1))
    assert not list(tmp_path.iterdir())


def test_missing_matplotlib_is_refused_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="need matplotlib"):
        run_study(StudyOptions(output=str(tmp_path)), LocalEngine(1))
