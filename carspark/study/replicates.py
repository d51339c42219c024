"""Repeat a trial on an engine's workers, and sum up its measures with confidence intervals."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.engines.engine import Engine
from carspark.statistic.interval import Z, wilson_interval

Row = dict[str, Any]
Measures = dict[str, float]
Answer = dict[str, Measures]  # by method

_MOST_TASKS = 256


class Experiment(NamedTuple):
    """Holds a trial, the settings to try it in, and how many tables each setting gets."""

    trial: Callable[..., Answer]
    settings: Sequence[Mapping[str, Any]]
    replicates: int = 100


def replicate(experiment: Experiment, engine: Engine, seed: int, permutations: int) -> list[Row]:
    """Return a row for each setting and method, with each measure's mean and its 95% interval.

    A replicate has the same seed in every setting, so that settings differ by little else.
    The rows do not depend on the engine.
    """
    tasks = min(_MOST_TASKS, len(experiment.settings) * experiment.replicates)
    answers: dict[int, Answer] = {}
    for part in engine.run(partial(_run_share, experiment, seed, permutations, tasks), tasks):
        answers |= part
    rows = []
    for at, setting in enumerate(experiment.settings):
        by_method = defaultdict(list)
        for number in range(at * experiment.replicates, (at + 1) * experiment.replicates):
            for method, measures in answers[number].items():
                by_method[method].append(measures)
        rows += [{**setting, "method": name, **_summary(of)} for name, of in by_method.items()]
    return rows


def interval(values: Array) -> tuple[float, float]:
    """Return a mean's 95% interval: Wilson's for booleans, else the normal one, kept above 0."""
    n, mean = len(values), float(values.mean())
    if values.dtype != bool:
        reach = Z * float(values.std(ddof=1)) / math.sqrt(n)
        return max(mean - reach, 0.0), mean + reach
    low, high = wilson_interval(int(values.sum()), n)
    return float(low), float(high)


def _run_share(
    experiment: Experiment, seed: int, permutations: int, tasks: int, task: int
) -> dict[int, Answer]:
    """Run every `tasks`-th trial, so that each task has its share of the slow settings."""
    answers = {}
    for number in range(task, len(experiment.settings) * experiment.replicates, tasks):
        at, table = divmod(number, experiment.replicates)
        table_seed = int(np.random.SeedSequence([seed, table]).generate_state(1)[0])
        answers[number] = experiment.trial(table_seed, permutations, **experiment.settings[at])
    return answers


def _summary(replicates: list[Measures]) -> Row:
    row: Row = {"tables": len(replicates)}
    for name in replicates[0]:
        values = np.array([measures[name] for measures in replicates])
        row[name] = float(values.mean())
        row[f"{name}_low"], row[f"{name}_high"] = interval(values)
    return row
