"""`carspark validate`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from carspark.basics.declare import option
from carspark.cli import inputs
from carspark.cli.command import Command, Settings
from carspark.cli.options import InputOptions, PrintOptions, ResultOptions, SparkOptions
from carspark.cli.printing import draw_paragraph, draw_table, print_as
from carspark.cli.streams import tell
from carspark.conditions.rule_set import RuleSet, chosen_rules, means_findings, was_mined
from carspark.report.formats import counted
from carspark.results.options import ValidateOptions
from carspark.tables.options import ReadOptions

if TYPE_CHECKING:
    import pyarrow as pa
    from rich.console import Console

    from carspark.report.measures import Measure

_HOLDS = "holds"
#: The worst news first.
_STATUSES = ("reversed", "not confirmed", "too few rows", _HOLDS)
_MOST_RULES = 50
_MATCHED = {
    "closed": "match its closed form, which may have more items than are shown "
    "(see --form shortest).",
    "shortest": "have the items shown.",
}


@dataclass(frozen=True, kw_only=True)
class GateOptions:
    strict: bool = option(False, "exit with status 1 unless every rule holds")


def execute(settings: Settings) -> int:
    from carspark.results.applying.bound_rules import notations_for

    settings.checked(ResultOptions)
    inputs.check_input(settings)
    options = settings.checked(ValidateOptions)
    style, strict = settings.checked(PrintOptions).print, settings.checked(GateOptions).strict

    with inputs.stored_result(settings) as (result, spark):
        are_findings = means_findings("rules", options.rules, was_mined(result))
        source = inputs.open_input(
            settings, spark, notations_for(result), [result.options["label"]]
        )
        verdicts = result.validate(source, spark=spark, **settings.given(ValidateOptions))
    print_as(
        style, verdicts, lambda console: _draw(console, verdicts, result, options, are_findings)
    )
    failed = sum(status != _HOLDS for status in verdicts["status"].to_pylist())
    if strict and failed:
        tell(f"Failed: {failed:,} of {counted(len(verdicts), _noun(result))} did not hold.")
        return 1
    return 0


def _draw(
    console: Console,
    verdicts: pa.Table,
    result: RuleSet,
    options: ValidateOptions,
    are_findings: bool,
) -> None:
    from carspark.report.measures import measure_of

    stored, measure = chosen_rules(result, options.rules), measure_of(result)
    noun, then = _noun(result), "mined" if was_mined(result) else "found"
    if not len(verdicts):
        what = "finding" if are_findings else "significant rule"
        draw_paragraph(console, f"The stored result has no {what} to validate.")
        return
    form = "shortest" if are_findings else options.form
    rules = sorted(verdicts.to_pylist(), key=lambda rule: _STATUSES.index(rule["status"]))
    lifts = dict(zip(stored["rule_id"].to_pylist(), stored["lift"].to_pylist(), strict=True))
    draw_paragraph(console, _tally([rule["status"] for rule in rules], noun), "bold")
    console.print()
    rows = [_line(measure, rule, lifts[rule["rule_id"]]) for rule in rules[:_MOST_RULES]]
    draw_table(console, (noun, "status", then, "now", "base", "rows"), rows, left=2)
    console.print()
    if failures := [rule for rule in rules[:_MOST_RULES] if _has_failed_part(rule)]:
        for rule in failures:
            draw_paragraph(console, _failure(rule))
        console.print()
    if (left_out := len(rules) - _MOST_RULES) > 0:
        draw_paragraph(console, f"And {left_out:,} more; --print csv lists them all.")
    design = result.design
    base = f"the {noun}'s strata" if "strata" in design else "this table"
    counted_as = f", counted as {design['weights']} says," if "weights" in design else ""
    units = f" groups by {design['group']}" if "group" in design else counted_as
    draw_paragraph(
        console,
        f"{then}, now: the {noun}'s {measure.meaning} "
        f"{base}. rows: how many{units} here {_MATCHED[form]}",
        "dim",
    )


def _noun(result: RuleSet) -> str:
    return "rule" if was_mined(result) else "finding"


def _tally(statuses: Sequence[str], noun: str) -> str:
    counts = Counter(statuses)
    held = counts.pop(_HOLDS, 0)
    others = ", ".join(f"{status}: {count:,}" for status, count in counts.items())
    verb = "holds" if held == 1 else "hold"
    return f"{held:,} of {counted(len(statuses), noun)} {verb}{others and f' ({others})'}."


def _has_failed_part(rule: dict[str, Any]) -> bool:
    return rule["failed_condition"] is not None and len(rule["shortest"]) > 1


def _failure(rule: dict[str, Any]) -> str:
    failed = rule["failed_condition"]
    others = " & ".join(item for item in rule["shortest"] if item != failed)
    verdict = "had too few rows to test" if rule["status"] == "too few rows" else "did not hold"
    return f"Among the rows with {others}, the condition {failed} {verdict}."


def _line(measure: Measure, rule: dict[str, Any], stored_lift: float) -> list[str]:
    claim, figures = measure.validated(rule, stored_lift)
    return [
        f"{' & '.join(rule['shortest'])} -> {claim}",
        rule["status"],
        *("-" if figure is None else measure.text(figure) for figure in figures),
        f"{rule['antecedent_count']:,}",
    ]


COMMAND = Command(
    execute=execute,
    example="out/churn next_month.csv --strict",
    positional=("result", "input"),
    sections={
        "validation": (ResultOptions, ValidateOptions, GateOptions),
        "input": (InputOptions, ReadOptions),
        "output": (PrintOptions,),
        "Spark": (SparkOptions,),
    },
)
