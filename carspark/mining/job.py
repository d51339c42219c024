"""The paper's job, from top to bottom: encode, mine, test, permute, correct."""

import logging
import math

import numpy as np

from carspark.basics.arrays import Array
from carspark.mining.corrections import direct, holdout, permutation
from carspark.mining.corrections.verdict import Mined, Verdict, p_grid
from carspark.mining.patterns.representatives import representatives
from carspark.mining.permutations.plan import make_plan
from carspark.mining.rows.dataset import Dataset
from carspark.mining.rows.loading import Loading, load_one_shard
from carspark.mining.rows.loading_many import load_many_shards
from carspark.mining.rows.scoring import score_family, strata_table
from carspark.mining.rows.support import PatternLimitError, find_patterns
from carspark.mining.shuffles.choice import design_of
from carspark.options import MineOptions
from carspark.prepared.designs.strata import nothing_to_shuffle
from carspark.prepared.table import PreparedTable
from carspark.statistic import testability
from carspark.statistic.fisher import TIE
from carspark.tables.source import LocalSource

log = logging.getLogger("carspark")

_SHARDS_ON_THE_DRIVER = (
    "The driver reads %s itself, so its shards stay there, and the executors are idle. To use "
    "them, give a Spark frame, or files that they can reach."
)


class MiningJob:
    """Mines a prepared table. It can be run with several corrections, which share what they can."""

    def __init__(self, table: PreparedTable) -> None:
        self._table, self.stages = table, table.stages
        self._datasets: dict[bool, list[Dataset]] = {}
        self._mined: dict[bool, Mined] = {}
        self._is_yes_only = False

    def run(self, options: MineOptions) -> Verdict:
        """Test and correct. `options` may differ from the first in correction and holdout only."""
        try:
            return self._run(options)
        except PatternLimitError:
            if self._is_yes_only or not self._table.columns.can_be_yes_only(options):
                raise
        self._datasets, self._mined, self._is_yes_only = {}, {}, True
        return self._run(options)

    def _run(self, options: MineOptions) -> Verdict:
        support, key = self._table.support(options), options.is_holdout
        if key not in self._datasets:
            self._datasets[key] = self._encode(support, options)
        dataset, *rest = self._datasets[key]
        if support == 1 and options.correction in ("permutation-fwer", "tarone"):
            return self._run_with_no_threshold(dataset, options)
        if key not in self._mined:
            self._mined[key] = self._mine(dataset, support, options)
        if options.is_holdout:
            return self._confirm(self._mined[key], rest[0], options)
        return self._correct(self._mined[key], options)

    def _encode(self, support: int, options: MineOptions) -> list[Dataset]:
        table, engine, strata = self._table, self._table.engine, self._table.strata
        with self.stages("encode"):
            codings = table.columns.codings(
                support, options, options.binning, is_yes_only=self._is_yes_only
            )
            stored, pieces = table.profile.stored_rows, table.pieces(codings)
            loading = Loading(table.classes.totals, codings, options, stored, strata, support)
            if loading.n_shards == 1 and not loading.is_counted:
                datasets = load_one_shard(engine, pieces, loading)
            else:
                is_idle = engine is not engine.driver and isinstance(table.source, LocalSource)
                if is_idle and loading.n_shards > 1:
                    log.warning(_SHARDS_ON_THE_DRIVER, table.source.name)
                datasets = load_many_shards(pieces, loading)
        parts = (
            (" in the exploratory part", " in the evaluation part") if options.is_holdout else ("",)
        )
        for dataset, part in zip(datasets, parts if strata else (), strict=False):
            if np.count_nonzero(strata_table(dataset.rows), axis=1).max() < 2:
                raise nothing_to_shuffle(table.design["strata"], table.design["n_strata"], part)
        return datasets

    def _mine(
        self, dataset: Dataset, support: int, options: MineOptions, budgets: Array | None = None
    ) -> Mined:
        with self.stages("mine"):
            patterns, length = find_patterns(dataset, support, options, budgets)
            tested = np.arange(patterns.tree.size)
            if options.overlap:
                tested = representatives(patterns, options.overlap)
        with self.stages("test"):
            family = score_family(dataset.rows, patterns.tree, patterns.coverage, tested)
            return Mined(dataset, patterns, *family, length)

    def _correct(self, mined: Mined, options: MineOptions) -> Verdict:
        if options.correction.startswith("permutation"):
            return self._permute(mined, options)
        with self.stages("correct"):
            method = options.correction
            if method == "tarone":
                mined, method = _testable(mined, options.alpha)[0], "bonferroni"
            return Verdict(mined, direct.adjust(np.exp(mined.tests.log_p), method, options.alpha))

    def _permute(self, mined: Mined, options: MineOptions, ceiling: float = 1.0) -> Verdict:
        p, n, alpha = np.exp(mined.tests.log_p), options.permutations, options.alpha
        dataset, (tree, coverage, _), tested, *_ = mined
        is_fdr = options.correction == "permutation-fdr"
        with self.stages("permute") as advance:
            grid = 10 ** p_grid(mined.tests.log_p)
            points = np.unique(np.concatenate([p, grid])) if is_fdr else np.empty(0)
            plan = make_plan(
                tree, coverage, tested, dataset.totals, points, mined.nulls, dataset.columns
            )
            rows = dataset.rows
            design = design_of(rows.totals, rows.shard_sizes, rows.stratum_totals, options.seed)
            minima, pooled = rows.permute(plan._replace(ceiling=ceiling), design, n, advance)
        with self.stages("correct"):
            if not is_fdr:
                return Verdict(mined, permutation.adjust_fwer(p, minima, alpha), minima)
            adjusted = permutation.adjust_fdr(p, points, pooled, n, alpha)
            return Verdict(mined, adjusted, minima, pooled[np.searchsorted(points, grid)] / n)

    def _confirm(self, mined: Mined, evaluation: Dataset, options: MineOptions) -> Verdict:
        with self.stages("correct"):
            dataset, tree, alpha = mined.dataset, mined.patterns.tree, options.alpha
            held = holdout.evaluate(dataset, evaluation, tree, mined.tests, alpha)
            # A rule whose effect has turned round counts as a test, and fails.
            explored = held.explored.directions(dataset.totals)
            agrees = held.tests.directions(evaluation.totals) == explored
            p = np.where(agrees, np.exp(held.tests.log_p), 1.0)
            method = "bonferroni" if options.correction == "holdout-fwer" else "bh"
            return Verdict(mined, direct.adjust(p, method, alpha), holdout=held)

    def _run_with_no_threshold(self, dataset: Dataset, options: MineOptions) -> Verdict:
        """Guess the support while mining; then go lower if a rarer pattern could have mattered."""
        totals, is_tarone = dataset.totals, options.correction == "tarone"
        best = testability.best_by_support(strata_table(dataset.rows))
        gain = 1 if is_tarone else testability.PERMUTATION_GAIN
        tests_each = len(totals) if len(totals) > 2 else 1
        budgets = testability.pattern_budgets(best, options.alpha, tests_each, gain)
        mined = self._mine(dataset, 1, options, budgets)
        while True:
            if is_tarone:
                verdict, level = self._correct(mined, options), _testable(mined, options.alpha)[1]
            else:
                # A minimum that a rarer pattern could undercut is known only to be that or more.
                verdict = self._permute(mined, options, math.exp(best[mined.patterns.support - 1]))
                level = verdict.adjusted.threshold
            needed = testability.support_needed(best, level)
            if needed >= mined.patterns.support:
                return verdict
            # More patterns lower the cut-off, so one step down is often enough.
            mined = self._mine(dataset, mined.patterns.support - 1, options)


def _testable(mined: Mined, alpha: float) -> tuple[Mined, float]:
    """Keep the tests that pass Tarone's bound, and return the level that they could reach."""
    tests, totals = mined.tests, mined.dataset.totals
    best = tests.best_log_p(totals)
    level = direct.tarone_level(best, alpha)
    tests = tests.at(np.flatnonzero(best <= math.log(level) + TIE))
    return mined._replace(tested=np.unique(tests.nodes), tests=tests), level
