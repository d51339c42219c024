"""Run each experiment of the study, and write its tables and plots."""

import csv
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from carspark.basics.errors import InputError
from carspark.engines.engine import Engine
from carspark.study import public_tables, trials
from carspark.study.designs import DEPENDENCES
from carspark.study.noise import KINDS
from carspark.study.options import EXPERIMENTS, StudyOptions
from carspark.study.replicates import Experiment, Row, replicate
from carspark.study.summary import summarise

log = logging.getLogger("carspark")

GENERATED = {
    "random": Experiment(
        trials.random_trial,
        [{"min_support": support} for support in (100, 200, 300, 400, 600, 800, 1000)],
    ),
    "confidence": Experiment(
        trials.planted_trial,
        [{"confidence": c, "min_support": 150} for c in (0.55, 0.58, 0.6, 0.62, 0.65, 0.7)],
    ),
    "support": Experiment(
        trials.planted_trial,
        [{"confidence": 0.6, "min_support": support} for support in (100, 150, 200, 300, 400)],
    ),
    "noise": Experiment(trials.noise_trial, [{"kind": kind} for kind in KINDS], replicates=1_000),
    "designs": Experiment(
        trials.design_trial, [{"kind": kind} for kind in DEPENDENCES], replicates=1_000
    ),
    "merge": Experiment(
        trials.merge_trial,
        [{"confidence": c, "merge_similar": m} for m in (False, True) for c in (0.59, 0.6)],
    ),
    "key-rules": Experiment(trials.key_rules_trial, [{"rows": 100_000}], replicates=40),
}


def run_study(options: StudyOptions, engine: Engine) -> list[Path]:
    """Run the experiments, with their replicates spread over `engine`. Returns the files written.

    Each experiment's files are written as soon as it ends, in place of any from an earlier run.
    summary.md comes last, if the experiments that ran have a part in it.
    """
    names = _chosen(options)
    paths = public_tables.locate(options.public_tables) if "public" in names else {}
    if options.plots and find_spec("matplotlib") is None:
        raise InputError("Plots need matplotlib. Install it, or turn plots off.")
    folder = _folder(options.output)
    written = []
    measured: dict[str, list[Row]] = {}
    for number, name in enumerate(names, 1):
        log.info("Experiment %d of %d: %s", number, len(names), name)
        with _quietly():
            tables = _measure(name, options, engine, paths)
        measured |= tables
        for table, rows in tables.items():
            written.append(_write(rows, folder / f"{table}.csv"))
            if options.plots:
                from carspark.study.plots import draw

                written += draw(table, rows, folder)
    if summary := summarise(measured):
        written.append(folder / "summary.md")
        written[-1].write_text(summary, encoding="utf-8")
    return written


def _measure(
    name: str, options: StudyOptions, engine: Engine, paths: dict[str, Path]
) -> dict[str, list[Row]]:
    if name == "public":
        return public_tables.public_results(
            paths, seed=options.seed, permutations=options.permutations
        )
    experiment = GENERATED[name]
    experiment = experiment._replace(replicates=options.replicates or experiment.replicates)
    return {name: replicate(experiment, engine, options.seed, options.permutations)}


@contextmanager
def _quietly() -> Iterator[None]:
    """Hold back the stage times and warnings of an experiment's thousands of runs."""
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


def _chosen(options: StudyOptions) -> list[str]:
    names = list(dict.fromkeys(options.experiments or EXPERIMENTS))
    if not options.experiments and options.public_tables is None:
        log.warning("Leaving out Figures 14 to 16 and Table 4, since public_tables is not set.")
        names.remove("public")
    return names


def _folder(output: str) -> Path:
    folder = Path(output).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another.") from error
    return folder


def _write(rows: list[Row], path: Path) -> Path:
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(rows[0])
        for row in rows:
            writer.writerow(f"{x:.6g}" if isinstance(x, float) else x for x in row.values())
    return path
