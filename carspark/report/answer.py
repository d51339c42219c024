"""These sentences say what the findings promise, or what it means that there are none."""

from carspark.conditions.rule_set import RuleSet
from carspark.report.formats import counted, level
from carspark.report.measures import measure_of
from carspark.report.shown import count_kept
from carspark.report.wording import not_cause, same_strata, unit

_NO_COLUMN = (
    "No column could give a finding: each is constant, held fixed, or has only rare values."
)


def guarantee(result: RuleSet) -> str:
    """State what the findings promise, which is the same under every correction."""
    alpha = level(result.options["alpha"])
    if not _tests_conditions(result):
        return f"The chance that even one finding is false is at most {alpha}."
    return f"Every condition above matters: the risk that even one does not is at most {alpha}."


def limits(result: RuleSet) -> str:
    """State what the guarantee leaves out."""
    if _tests_conditions(result):
        steps = ", and so are the differences between steps" * bool(result.search.get("topics"))
        untested = f"The exact cuts and lists of values are estimates{steps}."
    else:
        untested = (
            "This result is from an earlier release, which tested each finding only as a whole, "
            "so some of the conditions may not matter."
        )
    return f"{untested} {not_cause('finding')}"


def nothing_found(result: RuleSet) -> str:
    """Say that there is no finding, and whether any mined rule is significant all the same."""
    held = f"with the chance of a false finding held to {level(result.options['alpha'])}"
    if not (passed := result.n_significant):
        return f"Nothing was found, {held}."
    rules = f"{counted(passed, 'mined rule')} {'is' if passed == 1 else 'are'} significant"
    how = " without correction" if result.options["correction"] == "none" else ""
    return f"There is no finding, {held}, but {rules}{how}."


def weaker_evidence(result: RuleSet) -> str:
    """Say how to take the key rules that stand in for findings, if any do."""
    if result.findings.num_rows or not count_kept(result):
        return ""
    return (
        "The key rules below are weaker evidence, so take them as leads: each was tested only as "
        "a whole, and some of its conditions may not matter."
    )


def detectable(result: RuleSet) -> str:
    """Say how large an effect of one value or threshold the table could have shown."""
    if not (least := result.search.get("detectable")):
        return _NO_COLUMN if "detectable" in result.search else ""
    small = "has too few groups" if unit(result) == "group" else "is too small"
    if least["share"] >= 1:  # the support leaves no rows to compare with
        return f"This table {small} to have shown any pattern at this min_support."
    supposed, would_do = measure_of(result).least_effect(least, f"{unit(result)}s")
    among = "each stratum" if same_strata(result) else f"the {unit(result)}s"
    part = f"one value or threshold of a column that covers {least['share']:.0%} of {among}"
    if not would_do:
        return f"This table {small} to say much: it could have missed {part}, even if {supposed}."
    uneven = ", or one that runs closely with the strata," if same_strata(result) else ""
    return (
        f"This table would likely have shown {part}, if {supposed}. A rarer pattern{uneven} needs "
        "a stronger effect, and so does a range or a combination of conditions."
    )


def _tests_conditions(result: RuleSet) -> bool:
    return result.search.get("guarantee") == "conditions"
