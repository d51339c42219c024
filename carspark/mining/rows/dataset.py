"""What the job asks of the rows, wherever they are."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeVar

import numpy as np

from carspark.basics.arrays import Array
from carspark.conditions.condition import Item
from carspark.mining.patterns.miner import Patterns
from carspark.mining.patterns.tree import Lists, Tree
from carspark.mining.permutations.answers import Null
from carspark.mining.permutations.plan import PermutationPlan
from carspark.mining.rows.shard import Shard
from carspark.mining.shuffles.choice import Design, StratumTotals
from carspark.prepared.encoding.coding import Coding
from carspark.prepared.shards.canonical import Copies

if TYPE_CHECKING:
    from carspark.mining.rows.one_shard import OneShard

T = TypeVar("T")


class Rows(Protocol):
    """Rows of items and a class. Items are numbered from rare to frequent."""

    @property
    def totals(self) -> Array:
        """Return the rows of each class, int64[classes]."""

    @property
    def shard_sizes(self) -> Array:
        """Return the rows of each shard, int64[shards]."""

    @property
    def stratum_totals(self) -> StratumTotals | None:
        """Return the class totals of each stratum in each shard, if there are strata or weights."""

    @property
    def sample(self) -> OneShard:
        """Return a bounded number of the rows, on the driver; of a small table, all of them."""

    def mine(
        self, support: int, *, limit: int, budgets: Array | None, max_length: int | None
    ) -> Patterns:
        """Find the closed frequent patterns, as `mine_patterns` defines them."""

    def count(self, tree: Tree) -> Array:
        """Count the rows of each class that each pattern covers, int64[nodes, classes]."""

    def closures(self, tree: Tree, nodes: Array) -> Lists:
        """List, for each of `nodes`, all the items that its rows share, in any order."""

    def permute(
        self,
        plan: PermutationPlan,
        design: Design,
        permutations: int,
        advance: Callable[[float], None],
    ) -> Null:
        """Test the plan's rules under the design's shuffles."""

    def ask(self, work: Callable[[Shard], T], merge: Callable[[T, T], T], each_bytes: int) -> T:
        """Run `work`, which must pickle, on each shard, and merge answers of about `each_bytes`."""


class Dataset(NamedTuple):
    """Rows, and what their items stand for."""

    rows: Rows
    codings: list[Coding]
    items: list[Item]
    item_codes: Array  # int64[items]: each one's code. Codes rise in the table's order
    whole_rows: int  # of the table that these rows are part of
    copies: Copies  # in that table

    @property
    def totals(self) -> Array:
        return self.rows.totals

    @property
    def columns(self) -> Array:
        """Each item's column, as int64[items]. An element of a basket has one of its own."""
        numbers: dict[object, int] = {}
        conditions = (item.condition for item in self.items)
        keys = (own if own.kind == "contains" else own.column for own in conditions)
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)

    @property
    def size(self) -> int:
        return int(self.rows.totals.sum())
