"""The options of `apply`, `validate`, `sql` and `save_table`."""

from dataclasses import dataclass
from typing import Literal

from carspark.basics.declare import option, require
from carspark.conditions.rule_set import Content, Which


@dataclass(frozen=True, kw_only=True)
class ContentOptions:
    """Which of a result's tables to give to other programs."""

    content: Content | None = option(
        None, "what --output-table and --print csv or json hold (default: rules; findings for find)"
    )


@dataclass(frozen=True, kw_only=True)
class UseOptions:
    """Which stored rules to use on other rows, and in which form."""

    rules: Which | None = option(
        None, "key rules, all significant ones, or findings (default: key; findings after find)"
    )
    form: Literal["closed", "shortest"] = option(
        "closed", "match every item that a rule's mined rows share, or just the items shown"
    )


@dataclass(frozen=True, kw_only=True)
class ValidateOptions(UseOptions):
    """How to test stored rules on new data."""

    correction: Literal["none", "bonferroni", "holm", "bh", "by"] = option(
        "holm", "how to correct for testing several rules"
    )
    alpha: float | None = option(None, "the error level (default: that of the stored run)")

    def __post_init__(self) -> None:
        require(self.alpha is None or 0 < self.alpha < 1, "alpha", self.alpha, "between 0 and 1")
