"""Declare the options of `generate` and of the study."""

from dataclasses import dataclass
from typing import TypeVar

from carspark.basics.declare import option, require, required
from carspark.basics.errors import InputError, suggest
from carspark.basics.limits import MAX_CLASSES, MAX_COLUMNS, MAX_ITEMS, MAX_ROWS

Number = TypeVar("Number", int, float)

MAX_RULES = 1_000
EXPERIMENTS = (
    "random",
    "confidence",
    "support",
    "public",
    "noise",
    "designs",
    "merge",
    "key-rules",
)


@dataclass(frozen=True, kw_only=True)
class GenerateOptions:
    """Holds the parameters of Table 1 in Liu, Zhang and Wong (2011), and the layout."""

    rows: int = option(2_000, "rows in the table")
    attributes: int = option(40, "columns, without the label")
    classes: int = option(2, "classes, of equal size")
    min_values: int = option(2, "fewest values of an attribute")
    max_values: int = option(8, "most values of an attribute")
    rules: int = option(1, "rules to plant; 0 gives pure noise")
    min_length: int | None = option(None, "fewest items in a planted rule (default: 2)")
    max_length: int | None = option(None, "most items in a planted rule (default: up to 16)")
    min_coverage: int | None = option(
        None, "fewest rows that a planted rule covers (default: max_coverage, or a fifth of all)"
    )
    max_coverage: int | None = option(
        None, "most rows that a planted rule covers (default: min_coverage)"
    )
    min_confidence: float | None = option(
        None, "lowest confidence of a planted rule (default: max_confidence, or 0.7)"
    )
    max_confidence: float | None = option(
        None, "highest confidence of a planted rule (default: min_confidence)"
    )
    halves: bool = option(
        False, "plant half of each rule in each half, and mark the second half as `evaluation`"
    )
    seed: int = option(0, "the same seed gives the same table")
    overwrite: bool = option(False, "replace the output if it exists")

    def __post_init__(self) -> None:
        _within("classes", self.classes, 2, MAX_CLASSES)
        _within("rows", self.rows, self.classes * (1 + self.halves), MAX_ROWS)
        _within("attributes", self.attributes, 1, MAX_COLUMNS - 2)
        _range_within("values", (self.min_values, self.max_values), 2, MAX_ITEMS)
        _within("rules", self.rules, 0, MAX_RULES)
        require(self.seed >= 0, "seed", self.seed, "0 or more")
        if self.rules:
            _range_within("length", self.lengths, 1, self.attributes)
            _range_within("coverage", self.coverages, 1, self.rows - 1)
            _range_within("confidence", self.confidences, 0, 1)

    @property
    def lengths(self) -> tuple[int, int]:
        low, high = self.min_length, self.max_length
        if high is None:
            high = min(max(16, low or 0), self.attributes)
        return (min(2, high) if low is None else low, high)

    @property
    def coverages(self) -> tuple[int, int]:
        return _range(self.min_coverage, self.max_coverage, max(self.rows // 5, 1))

    @property
    def confidences(self) -> tuple[float, float]:
        return _range(self.min_confidence, self.max_confidence, 0.7)


@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    """Says which experiments to run, how often, and where their tables and plots go."""

    output: str = required("the folder for the tables and plots")
    experiments: tuple[str, ...] | None = option(
        None, f"which to run, of {', '.join(EXPERIMENTS)} (default: all)"
    )
    replicates: int | None = option(
        None, "tables for each setting (default: 100; noise and designs: 1,000; key-rules: 40)"
    )
    public_tables: str | None = option(
        None, "the folder with adult.csv, german.csv, hypo.csv and mushroom.csv"
    )
    permutations: int = option(1_000, "permutations of each table")
    seed: int = option(0, "the same seed gives the same figures")
    plots: bool = option(True, "draw plots as well as tables (needs matplotlib)")

    def __post_init__(self) -> None:
        for name in self.experiments or ():
            if name not in EXPERIMENTS:
                raise InputError(f"There is no experiment {name!r}. {suggest(name, EXPERIMENTS)}")
        if self.replicates is not None:
            require(self.replicates >= 2, "replicates", self.replicates, "2 or more")
        require(self.permutations >= 19, "permutations", self.permutations, "19 or more")
        require(self.seed >= 0, "seed", self.seed, "0 or more")


def _range(low: Number | None, high: Number | None, default: Number) -> tuple[Number, Number]:
    """Return a range in which a missing end equals the other end."""
    given = [end for end in (low, high) if end is not None] or [default]
    return given[0], given[-1]


def _within(name: str, value: float, least: int, most: int) -> None:
    require(least <= value <= most, name, value, f"from {least:,} to {most:,}")


def _range_within(name: str, ends: tuple[float, float], least: int, most: int) -> None:
    low, high = ends
    _within(f"min_{name}", low, least, most)
    _within(f"max_{name}", high, least, most)
    require(low <= high, f"min_{name}", low, f"at most max_{name} ({high:,})")
