"""A pattern's closure: all the items that its rows share."""

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.bits import lowest_bit
from carspark.compiled.kernel import inline, kernel
from carspark.engines.cancel import checkpoint
from carspark.mining.patterns.tidlists import Path, Tidlists, begin, narrow, new_path, place_of
from carspark.mining.patterns.tree import Lists, Tree, lists_at, select
from carspark.prepared.encoding.transactions import Transactions

_ROOM = 1 << 22  # items written between two chances to be interrupted


def closures(rows: Transactions, tidlists: Tidlists, tree: Tree, nodes: Array) -> Lists:
    """Return the closure of each of `nodes`, in the order in which a row lists its items."""
    tree, nodes = select(tree, nodes)
    wanted = np.zeros(tree.size, np.bool_)
    wanted[nodes] = True
    n_items = len(tidlists.starts) - 1
    path = new_path(tree.depth + 1, tidlists.n_words)
    marks = np.full((3, max(n_items, tree.depth + 1)), -1, np.int64)
    lengths, pieces = np.zeros(tree.size, np.int64), [np.empty(0, np.int32)]
    node, step = 0, max(1, (1 << 27) // tidlists.n_words)
    while node < tree.size:
        checkpoint()
        out = np.empty(_ROOM + n_items + 1, np.int32)
        span = (node, min(node + step, tree.size))
        node, written = _close(rows, tidlists, tree, path, span, wanted, marks, lengths, out)
        pieces.append(out[:written].copy())
    found = Lists(np.concatenate([[0], np.cumsum(lengths)]), np.concatenate(pieces))
    return lists_at(found, nodes)


@kernel
def _close(
    rows: Transactions,
    tidlists: Tidlists,
    tree: Tree,
    path: Path,
    span: tuple[int, int],
    wanted: Array,
    marks: Array,
    lengths: Array,
    out: Array,
) -> tuple[int, int]:
    """Close the nodes in `span`, while there is room. Returns the next node and the items written.

    For each item, marks[0] is the node that was last found to imply it, and marks[1] the last node
    whose last row holds it. marks[2] is the path.
    """
    begin(path, tidlists, 0, tidlists.n_rows)
    implied_at, held_at, on_path, written = marks[0], marks[1], marks[2], 0
    for node in range(span[0], span[1]):
        if written > _ROOM:
            return node, written
        level = tree.depths[node]
        narrow(path, level - 1, level, tidlists, 0, tree.items[node], True)
        on_path[level] = node
        # Whatever all the rows hold, the first and the last do. They are the least alike.
        i, j = 0, path.sizes[level] - 1
        while not path.words[level, i]:
            i += 1
        while not path.words[level, j]:
            j -= 1
        first = 64 * place_of(path, level, i) + lowest_bit(path.words[level, i])
        last = 64 * place_of(path, level, j) + lowest_bit(path.words[level, j])
        for item in rows.codes[rows.starts[last] : rows.starts[last + 1]]:
            held_at[item] = node
        shared = written
        for item in rows.codes[rows.starts[first] : rows.starts[first + 1]]:
            out[shared] = item
            shared += held_at[item] == node
        implied_at[tree.items[node]], end = node, written
        for item in out[written:shared]:
            source = implied_at[item]
            if source < 0 or tree.depths[source] > level or on_path[tree.depths[source]] != source:
                if not _all_hold(path, level, tidlists, item):
                    continue
                implied_at[item] = node
            out[end] = item
            end += 1
        if wanted[node]:
            lengths[node], written = end - written, end
    return span[1], written


@inline
def _all_hold(path: Path, level: int, tidlists: Tidlists, item: int) -> bool:
    if item < tidlists.n_sparse:
        return narrow(path, level, level + 1, tidlists, 0, item, False) == 0
    column, words = tidlists.words[tidlists.starts[item] :], path.words[level]
    for i in range(path.sizes[level]):  # noqa: SIM110 (Numba has no generator expressions)
        if words[i] & ~column[place_of(path, level, i)]:
            return False
    return True
