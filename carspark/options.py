"""The options of `find` and `mine`, checked in one place."""

import math
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from carspark.basics.declare import accepted, option, require, required
from carspark.basics.errors import InputError

Correction = Literal[
    "none",
    "bonferroni",
    "holm",
    "tarone",
    "bh",
    "by",
    "permutation-fwer",
    "permutation-fdr",
    "holdout-fwer",
    "holdout-fdr",
]
CORRECTIONS: tuple[str, ...] = typing.get_args(Correction)
EVERY_COLUMN = "*"  # as a key of `na_values`


class Binning(NamedTuple):
    """How numbers become the items of mined rules."""

    method: str = "quantile"
    bins: int = 4
    is_fitted_later: bool = False  # to a holdout's exploratory rows


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """What `find` and `mine` share: how to read a table, and what findings to give."""

    label: str = required("the column that is the outcome")
    min_support: Literal["auto"] | int | float = option(
        "auto", "fewest rows that a rule must match: a count, a share, auto, or 1 for no threshold"
    )
    alpha: float = option(0.05, "the error level")
    seed: int = option(0, "fixes all that is drawn at random")
    cuts: dict[str, list[float | str]] | None = option(
        None, "the only points at which to cut these columns"
    )
    columns: tuple[str, ...] | None = option(None, "the columns to use (default: all)")
    exclude: tuple[str, ...] = option((), "columns to leave out")
    categorical: tuple[str, ...] = option((), "columns to treat as text")
    baskets: tuple[str, ...] = option((), "columns whose cells list items, parted by , ; or |")
    flags: Literal["auto", "both", "present"] = option(
        "auto", "which values of a yes/no column are items: both, or only the present; auto chooses"
    )
    na_values: tuple[str, ...] | dict[str, list[str]] = option(
        (), "more spellings of a missing value, for every column or by column"
    )
    missing: Literal["skip", "item"] = option("skip", "item makes 'is missing' an item")
    target: str | bool | int | float | None = option(
        None, "test this against all else: a class, a comparison such as >100, or a basket's item"
    )
    strata: tuple[str, ...] = option((), "columns to hold fixed: test within their combinations")
    group: str | None = option(None, "the column that names the independent unit, such as an id")
    weights: str | None = option(None, "a column that says how many times each row counts")
    max_length: int | None = option(None, "the most conditions that it may take to describe a rule")
    max_findings: int = option(
        12, "the most findings to give, up to 24; in mine, 0 skips the search"
    )
    scratch: str | None = option(
        None, "a folder or URI for working files, which the driver and the executors share"
    )
    threads: int | None = option(None, "threads of the in-process engine (default: all cores)")

    def __post_init__(self) -> None:
        support = self.min_support
        require(
            support == "auto" or (support >= 1 if isinstance(support, int) else 0 < support < 1),
            "min_support",
            support,
            "'auto', a whole number of rows from 1 up, or a share between 0 and 1",
        )
        require(0 < self.alpha < 1, "alpha", self.alpha, "between 0 and 1")
        for name in ("seed", "max_findings"):
            require(getattr(self, name) >= 0, name, getattr(self, name), "0 or more")
        for column, cuts in (self.cuts or {}).items():
            require(1 <= len(cuts) < 1000, f"cuts for {column!r}", cuts, "from 1 to 999 points")
        require(self.scratch != "", "scratch", self.scratch, "a folder or a URI")
        self._require_positive("max_length", "threads")

    def _require_positive(self, *names: str) -> None:
        for name in names:
            value = getattr(self, name)
            require(value is None or value >= 1, name, value, "1 or more")

    @property
    def is_holdout(self) -> bool:
        return False

    @property
    def marks(self) -> str | None:
        """The column that marks a holdout's evaluation rows."""
        return None

    @property
    def binning(self) -> Binning:
        return Binning()


@dataclass(frozen=True, kw_only=True)
class FindOptions(SearchOptions):
    """Those options, and what the findings are about."""

    outcome: Literal["auto", "classes", "mean"] = option(
        "auto", "what to tell of the label; auto takes the mean of over 10 numbers and no target"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.outcome == "mean" and self.target is not None:
            raise InputError("target makes classes of the label, so outcome cannot be 'mean'.")


@dataclass(frozen=True, kw_only=True)
class MineOptions(SearchOptions):
    """Those options, and how to mine rules and correct them."""

    correction: Correction = option("permutation-fwer", "how to correct for multiple testing")
    permutations: int = option(1000, "how many times to shuffle the labels")
    discretize: Literal["quantile", "mdl", "none"] = option(
        "quantile", "how to bin numeric columns; mdl looks at the labels, so it needs a holdout"
    )
    bins: int = option(4, "how many quantile bins")
    merge_similar: bool | float = option(
        False, "test one of the patterns whose rows overlap this much (Jaccard; true means 0.9)"
    )
    holdout_share: float = option(0.5, "the share of rows that a holdout keeps for evaluation")
    holdout_column: str | None = option(None, "a column in which true marks the evaluation rows")
    min_confidence: float = option(0.0, "hide rules below this confidence, after correction")
    keep: Literal["significant", "all"] = option("significant", "which tested rules to return")
    max_patterns: int = option(5_000_000, "refuse to mine more patterns than this")
    shard_rows: Literal["auto"] | int = option(
        "auto", "about how many rows a shard holds; auto goes by the rows and their width"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 < self.holdout_share < 1, "holdout_share", self.holdout_share, "between 0 and 1")
        require(0 <= self.min_confidence <= 1, "min_confidence", self.min_confidence, "from 0 to 1")
        require(2 <= self.bins <= 1000, "bins", self.bins, "from 2 to 1000")
        rows = self.shard_rows
        require(rows == "auto" or rows >= 1, "shard_rows", rows, "'auto', or 1 or more")
        self._require_positive("permutations", "max_patterns")
        require(
            isinstance(self.merge_similar, bool) or 0 < self.merge_similar <= 1,
            "merge_similar",
            self.merge_similar,
            "true, false, or an overlap above 0 and up to 1",
        )
        if self.correction.startswith("permutation") and 1 / (self.permutations + 1) > self.alpha:
            raise InputError(
                f"{self.permutations:,} permutations are too few for alpha={self.alpha:g}: no rule "
                f"could pass. Set permutations to {math.ceil(1 / self.alpha) - 1:,} or more."
            )
        if self.holdout_column is not None and not self.is_holdout:
            raise InputError(
                f"holdout_column is set, but correction={self.correction!r} uses no holdout. "
                "Choose holdout-fwer or holdout-fdr."
            )

    @property
    def is_holdout(self) -> bool:
        return self.correction.startswith("holdout")

    @property
    def overlap(self) -> float | None:
        """The Jaccard overlap from which patterns merge, if they do."""
        return 0.9 if self.merge_similar is True else self.merge_similar or None

    @property
    def marks(self) -> str | None:
        return self.holdout_column

    @property
    def binning(self) -> Binning:
        return Binning(self.discretize, self.bins, self.is_holdout)


def refuse_mining_options(given: Mapping[str, object]) -> None:
    """Refuse, by name, an option that `find` was given and only `mine` has."""
    for name in given:
        if name in accepted(MineOptions) and name not in accepted(FindOptions):
            raise InputError(
                f"{name} is an option of mine, and find mines no rules. Leave it out, or use mine."
            )
