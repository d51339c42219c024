"""From a verdict to a result."""

import uuid
from dataclasses import asdict
from datetime import datetime, timezone
from typing import Any

import numpy as np
import pyarrow as pa

from carspark.arrays import Array
from carspark.corrections.direct import settle
from carspark.corrections.verdict import Verdict, count_on_grid, p_grid
from carspark.errors import InputError
from carspark.job import MiningJob
from carspark.meaning.ids import hashes_of, rule_ids
from carspark.meaning.notations import Notations
from carspark.meaning.schema import RULES
from carspark.memory import available_memory, fits
from carspark.options import MineOptions
from carspark.patterns.closure import closures, sharpen
from carspark.patterns.tree import Lists, items_in, paths, sort_lists, sums
from carspark.results.result import Result
from carspark.rows.support import as_option
from carspark.rules.antecedents import antecedent_columns, vocabulary
from carspark.rules.column_entries import columns_of, notations_of
from carspark.rules.figures import figures
from carspark.rules.keys import find_key_rules
from carspark.rules.remarks import warnings_of
from carspark.version import VERSION

_RULE_BYTES = 500  # at the peak, apart from a rule's items
_SAMPLE = 1000


def build_result(job: MiningJob, verdict: Verdict, options: MineOptions) -> Result:
    mined, held, names, alpha = verdict.mined, verdict.holdout, job.classes.names, options.alpha
    with job.stages("result"):
        kept = kept_rules(verdict, options)
        columns = describe(verdict, kept, names, options, job.source.notations)
    with job.stages("explain"):
        columns |= _key_columns(verdict, kept, columns["rule_id"], alpha)
    holdout = held and {
        "exploratory_rows": mined.dataset.rows.size,
        "evaluation_rows": held.evaluation.rows.size,
        "exploratory_tests": held.n_explored,
    }
    minima = np.empty(0) if verdict.minima is None else verdict.minima
    return Result(
        rules=pa.table({name: columns[name] for name in RULES.names}, schema=RULES),
        n_rows=int(job.classes.totals.sum()),
        n_patterns=len(mined.tested),
        n_tests=verdict.tests.size,
        n_uncorrected=int(np.count_nonzero(settle(np.exp(verdict.tests.log_p), alpha) <= alpha)),
        n_significant=int(np.count_nonzero(verdict.adjusted.p <= alpha)),
        min_support=mined.patterns.support,
        threshold=float(verdict.adjusted.threshold),
        class_totals=dict(zip(names, job.classes.totals.tolist(), strict=True)),
        columns=columns_of(job, mined.dataset),
        warnings=warnings_of(job, mined, options),
        options={k: list(v) if isinstance(v, tuple) else v for k, v in asdict(options).items()},
        holdout=holdout or None,
        p_values=_p_values(verdict),
        null_minima=np.log10(np.maximum(minima, 1e-300)).tolist(),
        stage_seconds=job.stages.seconds,
        source=job.source.name,
        engine=job.engine.name,
        run_id=uuid.uuid4().hex,
        run_time=datetime.now(timezone.utc).isoformat(timespec="seconds"),
        version=VERSION,
        notations=notations_of(job.source, mined.dataset),
    )


def kept_rules(verdict: Verdict, options: MineOptions) -> Array:
    """The tests that the result lists, most significant first."""
    tests, is_significant = verdict.tests, verdict.adjusted.p <= options.alpha
    kept = np.arange(tests.size) if options.keep == "all" else np.flatnonzero(is_significant)
    if options.min_confidence:
        confidence = tests.counts[kept] / np.maximum(tests.coverage[kept], 1)
        kept = kept[confidence >= options.min_confidence]
    kept = kept[np.argsort(tests.log_p[kept], kind="stable")]
    if verdict.holdout:  # a rule that turned round fails, however small its p-value
        kept = kept[np.argsort(~is_significant[kept], kind="stable")]
    return kept


def describe(
    verdict: Verdict, kept: Array, names: list[str], options: MineOptions, notations: Notations
) -> dict[str, Any]:
    """All the columns of the rules `kept`, but those about key rules."""
    dataset, tree, nodes = verdict.mined.dataset, verdict.mined.patterns.tree, verdict.nodes[kept]
    _require_room(verdict, nodes, options)
    closed, short = closures(dataset.rows, dataset.tidlists, tree, nodes), paths(tree, nodes)
    if verdict.holdout:
        short = sharpen(verdict.dataset.tidlists, short, closed)
    used, (closed, short) = _renumbered(dataset.ranks, closed, short)
    words, tests = vocabulary(dataset, used, notations), verdict.tests.at(kept)
    consequents = hashes_of([(options.label, name) for name in names])[tests.classes]
    return {
        **antecedent_columns(closed, short, words),
        "consequent": pa.array(names).take(tests.classes),
        "rule_id": rule_ids(sums(closed, words.hashes) + consequents),
        **figures(tests, verdict.dataset.totals),
        "p_adjusted": verdict.adjusted.p[kept],
        "significant": verdict.adjusted.p[kept] <= options.alpha,
        **_exploratory(verdict, kept),
    }


def _renumbered(ranks: Array, closed: Lists, short: Lists) -> tuple[Array, list[Lists]]:
    """The items in use, in the table's order, and the lists in those numbers and that order."""
    used = items_in(closed, len(ranks))
    used = used[np.argsort(ranks[used])]
    numbers = np.zeros(len(ranks), np.int32)
    numbers[used] = np.arange(len(used))
    return used, [sort_lists(lists, numbers) for lists in (closed, short)]


def _exploratory(verdict: Verdict, kept: Array) -> dict[str, Any]:
    names = ("count", "antecedent_count", "confidence", "log10_p")
    if verdict.holdout is None:
        found = {name: pa.nulls(len(kept), RULES.field(name).type) for name in names}
    else:
        found = figures(verdict.holdout.explored.at(kept), verdict.mined.dataset.totals)
    return {f"exploratory_{name}": found[name] for name in names}


def _key_columns(verdict: Verdict, kept: Array, ids: pa.Array, alpha: float) -> dict[str, Any]:
    listed = np.flatnonzero(verdict.adjusted.p[kept] <= alpha)
    places = np.full(verdict.tests.size, -1)
    places[kept[listed]] = listed
    chosen = np.flatnonzero(places >= 0)
    if verdict.holdout:
        chosen = chosen[np.argsort(verdict.tests.nodes[chosen], kind="stable")]
    tree = verdict.holdout.tree if verdict.holdout else verdict.mined.patterns.tree
    tests, places = verdict.tests.at(chosen), places[chosen]
    keys = find_key_rules(verdict.dataset, tree, tests, verdict.adjusted.threshold)

    ranks, explainers = np.zeros(len(kept), np.int32), np.full(len(kept), -1)
    ranks[places[keys.rules]] = np.arange(1, len(keys.rules) + 1)
    explainers[places] = np.append(places, -1)[keys.explained_by]
    return {
        "key_rank": pa.array(ranks, mask=ranks == 0),
        "explained_by": ids.take(pa.array(explainers, mask=explainers < 0)),
    }


def _p_values(verdict: Verdict) -> dict[str, Any]:
    grid = p_grid(verdict.tests.log_p)
    observed = count_on_grid(verdict.tests.log_p, grid)
    permuted = None if verdict.permuted is None else verdict.permuted.tolist()
    return {"log10_p": grid.tolist(), "observed": observed.tolist(), "permuted": permuted}


def _require_room(verdict: Verdict, nodes: Array, options: MineOptions) -> None:
    """Refuse rules that would not fit in memory, going by a sample of them."""
    dataset, patterns = verdict.mined.dataset, verdict.mined.patterns
    if len(nodes) <= 20 * _SAMPLE:
        return
    sample = closures(
        dataset.rows, dataset.tidlists, patterns.tree, nodes[:: len(nodes) // _SAMPLE]
    )
    used, counts = np.unique(sample.items, return_counts=True)
    sizes = vocabulary(dataset, used, {}).sizes
    each = _RULE_BYTES + 1.6 * float(sizes @ counts) / (len(sample.starts) - 1)
    if fits(each * len(nodes)):
        return
    room = max(0, int(available_memory() / each / 2))
    support = int(np.sort(patterns.coverage[nodes])[-min(room + 1, len(nodes))]) + 1
    raise InputError(
        f"The {len(nodes):,} rules to return would take about {each * len(nodes) / 1e9:.1f} GB, "
        f"more than this process can have. Use min_support={as_option(support, dataset)}, or set "
        "max_length."
    )
