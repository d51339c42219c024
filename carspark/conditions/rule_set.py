"""The rules of one run and how they were made, as plain data."""

from dataclasses import dataclass, field
from typing import Any, Literal

import pyarrow as pa
import pyarrow.compute as pc

from carspark.basics.errors import InputError
from carspark.conditions.notations import Notation
from carspark.conditions.schema import FINDINGS

#: Which of the rules to use on other rows.
Which = Literal["key", "significant", "findings"]
#: Which of a result's tables to give to other programs.
Content = Literal["rules", "findings"]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RuleSet:
    """The data of a `Result`. Every field but the tables is plain JSON data, stored in run.json.

    A new field needs a default, which is its value for results that were stored without it.
    """

    rules: pa.Table  # most significant first; `find` leaves it empty, and their counts at 0
    n_rows: int  # rows with a label
    n_patterns: int  # patterns tested
    n_tests: int  # tests that the correction counts
    n_uncorrected: int  # rules with p <= alpha
    n_significant: int  # rules that pass the correction, before `min_confidence`
    min_support: int  # in rows, as used
    threshold: float  # the cut-off on raw p-values; 0 if no p-value could have passed
    class_totals: dict[str, int]  # empty for a mean
    #: For each column: name, read_as, items (how many), missing (cells), cuts and note.
    columns: list[dict[str, Any]]
    warnings: list[str]
    options: dict[str, Any]  # every option of `mine` or of `find`, as used
    #: Under a holdout: exploratory_rows, evaluation_rows and exploratory_tests.
    holdout: dict[str, int] | None
    #: On a falling grid `log10_p`: how many tests were `observed` at or below each point, and
    #: (after permutation FDR, else None) how many a permutation gave on average, as `permuted`.
    p_values: dict[str, Any]
    null_minima: list[float]  # log10 of each permutation's smallest p-value; may be empty
    stage_seconds: dict[str, float]
    source: str
    engine: str
    run_id: str
    run_time: str  # ISO 8601, UTC
    version: str
    #: For each column of text, how it wrote its dates or numbers; empty for cells taken as written.
    notations: dict[str, Notation] = field(default_factory=dict)
    #: Empty for independent rows. Else, as far as they apply: the columns `strata`, those of them
    #: that were `binned`, and `n_strata`; the column `weights`; the column `group`, its `n_groups`,
    #: and `grouping`, "drawn" or "gathered"; and with either of those, the table's `table_rows`.
    design: dict[str, Any] = field(default_factory=dict)
    #: The few rules that tell the most, in that order.
    findings: pa.Table = field(default_factory=FINDINGS.empty_table)
    #: The findings' logistic model, if there are any: each class's score is its entry of
    #: `intercepts`, plus its entry in the `coefficients` of each finding that a row matches. The
    #: probabilities are the softmax of those. Classes are in the order of `class_totals`.
    #: For a mean there is always a model: its one score is the prediction, and `mean` the overall.
    model: dict[str, Any] = field(default_factory=dict)
    #: Empty if findings were not searched for. `slopes` has an entry for each range in a finding:
    #: its `rule_id` and `column`, the rising `cuts` of some bins, and in each bin the `rows` that
    #: meet the finding's other conditions and the `hits` of its class. `detectable` is the least
    #: effect that would likely have been found: a `consequent`, its `base_rate`, and the `rate`
    #: (None if no rate would do) in a `share` of the rows. `guarantee` is "conditions" if each
    #: condition of each finding was tested, and absent if findings were tested only as wholes.
    #: `topics` has an entry for each topic of two or more findings: its number `topic`, its
    #: `column`, a `consequent`, and `steps`, each with a `condition`, its `rows`, the `hits` of
    #: that class among them, and their `base_rate`. Formats 1 and 2 have neither key.
    #: For a mean, a slope has `means`, `lows` and `highs` in place of `hits`; a step has a
    #: finding's four figures; and `detectable` has the `share`, and the `shift` of its rows.
    search: dict[str, Any] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give a topic to each finding of a result that was pickled before format 3."""
        findings = state.get("findings", FINDINGS.empty_table())
        if "topic" not in findings.column_names:
            topics = pa.array(range(1, len(findings) + 1), pa.int32())
            findings = findings.append_column("topic", topics)
        vars(self).update(state, findings=findings)

    @property
    def key_rules(self) -> pa.Table:
        """Return the few significant rules that account for the rest, in order."""
        return self.rules.filter(pc.is_valid(self.rules["key_rank"])).sort_by("key_rank")


def was_mined(result: RuleSet) -> bool:
    """Return whether `mine` made this result, and not `find`, which has no correction."""
    return "correction" in result.options


def is_about_mean(result: RuleSet) -> bool:
    """Return whether the findings tell of the label's mean, and not of its classes."""
    return result.options.get("outcome") == "mean"


def chosen_rules(result: RuleSet, which: Which | None) -> pa.Table:
    """Return the rules that are asked for: by default the key rules, or the findings of `find`."""
    if means_findings("rules", which, was_mined(result)):
        return result.findings
    rules = result.rules
    return rules.filter(rules["significant"]) if which == "significant" else result.key_rules


def chosen_content(content: Content | None, is_mined: bool) -> Content:
    """Name the table that is asked for: by default the rules, or the findings of `find`."""
    return "findings" if means_findings("content", content, is_mined) else "rules"


def means_findings(option: str, value: str | None, is_mined: bool) -> bool:
    """Return whether an option's value chooses the findings. `find` has nothing else to choose."""
    if not is_mined and value not in (None, "findings"):
        raise InputError(
            f"{option}={value!r} asks for mined rules, and a result of find has only findings. "
            f"Leave {option} out, or use mine."
        )
    return value == "findings" or not is_mined
