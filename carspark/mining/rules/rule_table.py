"""The columns of the table of mined rules, made from a correction's verdict."""

from typing import Any

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.basics.errors import InputError
from carspark.basics.memory import available_memory, fits
from carspark.conditions.ids import hashes_of, rule_ids
from carspark.conditions.notations import Notations
from carspark.conditions.schema import RULES
from carspark.mining.corrections.verdict import Verdict
from carspark.mining.patterns.tree import Lists, Tree, items_in, paths, sort_lists, sums
from carspark.mining.rows.dataset import Dataset
from carspark.mining.rows.support import as_option
from carspark.mining.rules.antecedents import antecedent_columns, item_forms
from carspark.mining.rules.key_rounds import find_key_rules
from carspark.options import MineOptions
from carspark.outcomes.classes.figures import figures

_RULE_BYTES = 500  # at the peak, apart from a rule's items
_SAMPLE = 1000


def kept_rules(verdict: Verdict, options: MineOptions) -> Array:
    """Choose the tests that the result lists, most significant first."""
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
    """Make all the columns of the rules `kept`, but those about key rules."""
    dataset, tree, nodes = verdict.mined.dataset, verdict.mined.patterns.tree, verdict.nodes[kept]
    _require_room(verdict, nodes)
    closed, short = dataset.rows.closures(tree, nodes), paths(tree, nodes)
    if verdict.holdout:
        short = _with_narrowing_items(verdict.dataset, short, closed)
    used, (closed, short) = _renumbered(dataset.item_codes, closed, short)
    forms, tests = item_forms(dataset, used, notations), verdict.tests.at(kept)
    consequents = hashes_of([(options.label, name) for name in names])[tests.classes]
    return {
        **antecedent_columns(closed, short, forms),
        "consequent": pa.array(names).take(tests.classes),
        "rule_id": rule_ids(sums(closed, forms.hashes) + consequents),
        **figures(tests, verdict.dataset.totals),
        "p_adjusted": verdict.adjusted.p[kept],
        "significant": verdict.adjusted.p[kept] <= options.alpha,
        **_exploratory(verdict, kept),
    }


def _with_narrowing_items(other: Dataset, short: Lists, closed: Lists) -> Lists:
    """Add to each short list those items of its closed one that narrow it on other rows."""
    grows = np.diff(closed.starts) > np.diff(short.starts)
    owners = [np.repeat(np.arange(len(grows)), np.diff(lists.starts)) for lists in (short, closed)]
    is_extra = grows[owners[1]]
    if not is_extra.any():
        return short
    # Each list is followed by its closed one, in the table's order. An item that leaves the rows
    # as they are changes nothing further on, so all the prefixes can be counted at once.
    owner = np.append(owners[0], owners[1][is_extra])
    items = np.append(short.items, closed.items[is_extra])
    places = np.append(np.full(len(short.items), -1), other.item_codes[closed.items[is_extra]])
    order = np.lexsort((places, owner))
    owner, items, is_given = owner[order], items[order], places[order] < 0
    depths = np.arange(1, len(owner) + 1) - np.searchsorted(owner, owner)
    coverage, is_asked = np.zeros(len(owner), np.int64), grows[owner]
    chains = Tree(items[is_asked], depths[is_asked].astype(np.int32))
    coverage[is_asked] = other.rows.count(chains).sum(axis=1)
    is_kept = is_given | (np.diff(coverage, prepend=0) < 0)
    return Lists(np.searchsorted(owner[is_kept], np.arange(len(grows) + 1)), items[is_kept])


def _renumbered(codes: Array, closed: Lists, short: Lists) -> tuple[Array, list[Lists]]:
    """List the items in use in the table's order, and renumber and sort the lists to match."""
    used = items_in(closed, len(codes))
    used = used[np.argsort(codes[used])]
    numbers = np.zeros(len(codes), np.int32)
    numbers[used] = np.arange(len(used))
    return used, [sort_lists(lists, numbers) for lists in (closed, short)]


def _exploratory(verdict: Verdict, kept: Array) -> dict[str, Any]:
    names = ("count", "antecedent_count", "confidence", "log10_p")
    if verdict.holdout is None:
        found = {name: pa.nulls(len(kept), RULES.field(name).type) for name in names}
    else:
        found = figures(verdict.holdout.explored.at(kept), verdict.mined.dataset.totals)
    return {f"exploratory_{name}": found[name] for name in names}


def key_columns(verdict: Verdict, kept: Array, ids: pa.Array, alpha: float) -> dict[str, Any]:
    """Make the columns key_rank and explained_by of the rules `kept`, which have these ids."""
    listed = np.flatnonzero(verdict.adjusted.p[kept] <= alpha)
    places = np.full(verdict.tests.size, -1)
    places[kept[listed]] = listed
    chosen = np.flatnonzero(places >= 0)
    if verdict.holdout:
        chosen = chosen[np.argsort(verdict.tests.nodes[chosen], kind="stable")]
    tree = verdict.holdout.tree if verdict.holdout else verdict.mined.patterns.tree
    tests, places = verdict.tests.at(chosen), places[chosen]
    keys = find_key_rules(verdict.dataset.rows, tree, tests, verdict.adjusted.threshold)

    ranks, explainers = np.zeros(len(kept), np.int32), np.full(len(kept), -1)
    ranks[places[keys.rules]] = np.arange(1, len(keys.rules) + 1)
    explainers[places] = np.append(places, -1)[keys.explained_by]
    return {
        "key_rank": pa.array(ranks, mask=ranks == 0),
        "explained_by": ids.take(pa.array(explainers, mask=explainers < 0)),
    }


def _require_room(verdict: Verdict, nodes: Array) -> None:
    """Refuse rules that would not fit in memory, going by a sample of them."""
    dataset, patterns = verdict.mined.dataset, verdict.mined.patterns
    if len(nodes) <= 20 * _SAMPLE:
        return
    sample = dataset.rows.closures(patterns.tree, nodes[:: len(nodes) // _SAMPLE])
    used, counts = np.unique(sample.items, return_counts=True)
    sizes = item_forms(dataset, used, {}).sizes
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
