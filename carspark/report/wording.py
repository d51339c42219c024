"""The plain sentences that every view shares. They are ASCII, so any terminal can print them."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from carspark.conditions.rule_set import RuleSet, was_mined
from carspark.report.formats import counted, level, p_text, percent
from carspark.report.phrases import class_phrase, text_of
from carspark.report.shown import ShownRule, count_kept, count_key_rules

_FWER = {
    "bonferroni": "Bonferroni",
    "holm": "Holm",
    "tarone": "Tarone",
    "permutation-fwer": "permutation FWER",
    "holdout-fwer": "holdout FWER",
}
_FDR = {
    "bh": "Benjamini-Hochberg",
    "by": "Benjamini-Yekutieli",
    "permutation-fdr": "permutation FDR",
    "holdout-fdr": "holdout FDR",
}
_CORRECTION_NAMES = _FWER | _FDR
_MOST_NAMES = 6

WHERE_IN_PYTHON = "See .findings, .rules and .key_rules, or .report(path) for all three."


class Step(NamedTuple):
    """How many rules reached one stage on the way from all tests to the key rules."""

    rules: int
    name: str
    detail: str


def unit(result: RuleSet) -> str:
    """Name the unit of the result's counts, such as rows or groups."""
    return "group" if "group" in result.design else "case" if "weights" in result.design else "row"


def tested_unit(result: RuleSet) -> str:
    """Name the unit of a rule's own figures, which under a holdout are of held-out rows."""
    return f"held-out {unit(result)}" if result.holdout else unit(result)


def same_strata(result: RuleSet) -> str:
    """Name what is held fixed, such as "the same region and month"; empty without strata."""
    if not (columns := result.design.get("strata")):
        return ""
    return f"the same {' and '.join(columns) if len(columns) <= 2 else 'strata'}"


def compared_with(result: RuleSet) -> str:
    """Return the words that follow a base rate, such as "overall"."""
    return f"expected for {strata}" if (strata := same_strata(result)) else "overall"


def spoken_class(result: RuleSet, name: str) -> str:
    """Name the class in which to tell a finding about `name`: of two, the target or the rarer."""
    totals = result.class_totals
    if len(totals) != 2:
        return name
    is_targeted = result.options["target"] is not None
    return next(iter(totals)) if is_targeted else min(totals, key=totals.__getitem__)


def base_rate(result: RuleSet) -> str:
    """Say what a rule's base rate is."""
    if strata := same_strata(result):
        return f"A rule's base rate is the share of its class that is expected for {strata}."
    return f"A rule's base rate is the share of its class among all {tested_unit(result)}s."


def test_used(result: RuleSet) -> str:
    """Say which test gave the p-values."""
    if result.design.get("strata"):
        test = "the stratified form of Fisher's test, which compares within each stratum"
    else:
        test = "Fisher's exact test"
    return f"Raw p-values are two-sided, and from {test}."


def not_cause(noun: str) -> str:
    """Say that a rule or a finding shows no cause."""
    return f"A {noun} is an association, not a cause."


def title(result: RuleSet) -> str:
    """Name the label and the table, without the folders that lead to it."""
    table = re.split(r"[/\\]", result.source.rstrip("/\\"))[-1]
    what = "Findings" if result.findings.num_rows else "No findings" if result.search else "Rules"
    return f"{what} for {result.options['label']}" + (f" in {table}" if table else "")


def classes(result: RuleSet) -> str:
    """Count the rows, with the share of the class that is spoken of, or of the largest ones."""
    rows = counted(result.n_rows, unit(result))
    everyone = sum(result.class_totals.values())
    if len(result.class_totals) == 2:
        name = spoken_class(result, next(iter(result.class_totals)))
        share = percent(result.class_totals[name] / everyone)
        return f"{rows}; {text_of(class_phrase(result, name))} in {share}."
    totals = sorted(result.class_totals.items(), key=lambda entry: -entry[1])
    shares = [f"{name} ({percent(total / everyone)})" for name, total in totals[:_MOST_NAMES]]
    if len(totals) > _MOST_NAMES:
        shares.append(f"and {len(totals) - _MOST_NAMES:,} more")
    return f"{rows}. Classes: {', '.join(shares)}."


def idle_columns(result: RuleSet) -> str:
    """Name the columns that were meant to take part, but gave no item or finding."""
    others = ("label", "holdout", "left out", "group", "weights", "strata")
    idle = [c["name"] for c in result.columns if not c["items"] and c["read_as"] not in others]
    in_findings = {
        one["column"] for row in result.findings["conditions"].to_pylist() for one in row
    }
    idle = [name for name in idle if name not in in_findings]
    more = f" and {len(idle) - _MOST_NAMES:,} more" if len(idle) > _MOST_NAMES else ""
    names = ", ".join(idle[:_MOST_NAMES])
    what = "that gave no item" if was_mined(result) else "with no common value or cut"
    return f"Columns {what}: {names}{more}." if idle else ""


def steps(result: RuleSet) -> list[Step]:
    """Count the rules tested, passed without and with correction, and picked as key rules."""
    correction = result.options["correction"]
    support = f"min_support {counted(result.min_support, unit(result))}"
    if holdout := result.holdout:
        explored = counted(holdout["exploratory_rows"], f"exploratory {unit(result)}")
        held_out = counted(holdout["evaluation_rows"], tested_unit(result))
        found = [
            Step(holdout["exploratory_tests"], "tested", f"on {explored}, {support}"),
            Step(result.n_tests, "tested again", f"on {held_out}"),
        ]
    else:
        share = percent(result.min_support / result.n_rows)
        found = [Step(result.n_tests, "tested", f"{support} ({share})")]
    if not _first_tested(result):
        return found[:1]
    uncorrected = f"raw p <= {result.options['alpha']:g}"
    found.append(Step(result.n_uncorrected, "pass without correction", uncorrected))
    if correction != "none":
        detail = _CORRECTION_NAMES[correction]
        if result.threshold > 0:
            detail += f", raw p <= {p_text(math.log10(result.threshold))}"
        found.append(Step(result.n_significant, "pass with correction", detail))
    kept = count_kept(result)
    if kept < result.n_significant:
        least = level(result.options["min_confidence"])
        found.append(Step(kept, "kept by min_confidence", f"confidence of {least} or more"))
    if keys := count_key_rules(result):
        detail = "to account for the rest" if keys < kept else ""
        found.append(Step(keys, "key rule" if keys == 1 else "key rules", detail))
    return found


def tally(result: RuleSet) -> str:
    """Say how many mined rules passed, in a sentence or two."""
    tested, passed = _first_tested(result), result.n_significant
    if not tested:
        rows = counted(result.min_support, unit(result))
        return f"No pattern is frequent at a support of {rows}, so no rule was tested."
    among = f"Of {counted(tested, 'rule')} tested"
    if not passed:
        return f"{among}, none is significant."
    how = "without" if result.options["correction"] == "none" else "after"
    found = f"{among}, {passed:,} {'is' if passed == 1 else 'are'} significant {how} correction."
    keys, kept = count_key_rules(result), count_kept(result)
    if kept < passed:
        effect = f"keeps {kept:,} of them" if kept else "hides " + ("them all", "it")[passed == 1]
        found += f" min_confidence={result.options['min_confidence']:g} {effect}."
    if keys < kept:
        verb, rest = (
            "accounts" if keys == 1 else "account",
            "the rest" if kept == passed else "those",
        )
        found += f" {counted(keys, 'key rule')} {verb} for {rest}."
    return found


def promise(result: RuleSet) -> str:
    """Say what "significant" promises under this run's correction."""
    correction, alpha = result.options["correction"], level(result.options["alpha"])
    if correction == "none":
        return (
            'With no correction, "significant" promises nothing about this list: up to '
            f"{alpha} of the rules with no real link to the class pass by chance."
        )
    if correction in _FWER:
        claim = f"the chance that even one significant rule is false is at most {alpha}"
    else:
        claim = f"the expected share of false rules among the significant ones is at most {alpha}"
    opening = f"With the {_CORRECTION_NAMES[correction]} correction, {claim}"
    if result.options["discretize"] == "mdl" and not result.holdout:
        return (
            'The usual promise does not hold here: discretize="mdl" chose the bins by looking '
            f"at the labels, which makes p-values too small. Otherwise {claim}. "
            "A holdout correction or quantile bins would restore that."
        )
    if correction in _FWER:
        return f"{opening}."
    return f"{opening}. That need not hold for the key rules alone."


def advice(result: RuleSet) -> list[str]:
    """List what to try, if there is no finding or significant rule to show."""
    if result.findings.num_rows or count_kept(result):
        return []
    units = f"{unit(result)}s"
    once = " A group counts once, however many rows it has." if units == "groups" else ""
    more = f"Use more {units}, or columns that bear more closely on the label.{once}"
    if not was_mined(result):
        if not result.search["detectable"]:
            return []
        lower = f"Lower min_support if the findings that you expect match few {units}."
        return [more] if result.options["min_support"] in ("auto", 1) else [more, lower]
    if result.n_significant:
        return ["Lower min_confidence to see what passed. It filters the output, not the tests."]
    if not _first_tested(result):
        return [
            *(["Lower min_support."] if result.min_support > 1 else []),
            "Check that the columns have values that repeat, and that differ between rows.",
        ]
    tips = [
        more,
        "Raise min_support to test fewer rules, which eases the cut-off; or lower it if the "
        f"rules that you expect match few {units}.",
    ]
    correction = result.options["correction"]
    if correction == "none":
        tips[1] = f"Lower min_support if the rules that you expect match few {units}."
    elif result.holdout:
        tips.append(f'Try correction="permutation-fwer", which tests on all of the {units}.')
    elif correction in _FWER:
        tips.append('Try correction="permutation-fdr" if a small share of false rules will do.')
    if result.options["keep"] != "all":
        tips.append('Set keep="all" to see the rules that fell short.')
    return tips


def which_to_read(result: RuleSet) -> str:
    """Say how the findings differ from the mined rules."""
    if not count_kept(result):
        return "Findings can use thresholds and sets of values that the mined rules cannot."
    return "The findings are the answer. The mined rules are evidence, each tested only as a whole."


def remainder(result: RuleSet, shown: int) -> str:
    """Say what a view leaves out when it shows only the first `shown` key rules."""
    keys, kept = count_key_rules(result), count_kept(result)
    parts = []
    if keys > shown:
        parts.append(counted(keys - shown, "more key rule"))
    if others := kept - keys:
        parts.append(counted(others, "other significant rule"))
    return f"Not shown: {' and '.join(parts)}." if parts else ""


def forms(shown: Sequence[ShownRule]) -> str:
    """Say that `apply` matches more items than are shown, if it does for any of these rules."""
    if not (ranks := [str(rule.key_rank) for rule in shown if rule.implied]):
        return ""
    which = f"rule {ranks[0]}" if len(ranks) == 1 else f"rules {', '.join(ranks)}"
    which = f"{len(ranks)} of them" if len(ranks) > _MOST_NAMES else which
    return (
        "Rules are shown in their shortest form. apply, validate and sql match the closed form, "
        f'which has more items for {which}; form="shortest" matches what is shown.'
    )


def _first_tested(result: RuleSet) -> int:
    return result.holdout["exploratory_tests"] if result.holdout else result.n_tests
