"""A result as text that reads well at 80 columns."""

from __future__ import annotations

import io
from collections.abc import Iterator

from rich.console import Console
from rich.text import Text

from carspark.conditions.rule_set import RuleSet, was_mined
from carspark.report import answer, wording
from carspark.report.design import design_sentence
from carspark.report.formats import p_text, percent, printable
from carspark.report.measures import measure_of
from carspark.report.phrases import Span
from carspark.report.shown import ShownRule, leading_rules
from carspark.report.topics import shown_topics

_MOST_RULES = 12
_WIDEST = 100
_STYLES = {"value": "cyan", "rate": "bold"}
_WHERE_FROM_SHELL = "--print csv lists the rules; --output saves everything, with a report."
_FINDINGS_FROM_SHELL = "--print csv lists the findings; --output saves them, with a report."
_FINDINGS_IN_PYTHON = "See .findings for the figures, or .report(path) for charts."


def show(result: RuleSet, console: Console) -> None:
    """Print a result, without its warnings: those belong on standard error."""
    where = _WHERE_FROM_SHELL if was_mined(result) else _FINDINGS_FROM_SHELL
    for line in _LineWrapper(console).summary(result, where):
        console.print(line, soft_wrap=True)


def as_text(result: RuleSet) -> str:
    """Return a result and its warnings, as plain text of 80 columns."""
    wrapper = _LineWrapper(Console(file=io.StringIO(), width=80, force_jupyter=False))
    where = wording.WHERE_IN_PYTHON if was_mined(result) else _FINDINGS_IN_PYTHON
    lines = [*wrapper.summary(result, where), Text()]
    for warning in result.warnings:
        lines += wrapper.paragraph(warning, lead="Warning: ")
    return "\n".join(line.plain for line in lines).rstrip()


class _LineWrapper:
    """Lines that fit one console's width and encoding."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._width = min(console.width, _WIDEST)

    def summary(self, result: RuleSet, where: str) -> Iterator[Text]:
        """Give the answer, then the evidence. `where` says how to reach what is not shown."""
        yield from self._answer(result)
        yield Text()
        if was_mined(result):
            yield from self._evidence(result, where)
        elif result.findings.num_rows:
            yield from self.paragraph(where)
        else:
            yield from self._advice(result)

    def _advice(self, result: RuleSet) -> Iterator[Text]:
        for tip in wording.advice(result):
            yield from self.paragraph(tip, lead="  - ")

    def _answer(self, result: RuleSet) -> Iterator[Text]:
        yield from self.paragraph(wording.title(result), style="bold")
        yield from self.paragraph(measure_of(result).overview())
        if idle := wording.idle_columns(result):
            yield from self.paragraph(idle)
        yield Text()
        if result.findings.num_rows:
            yield from self._findings(result)
        elif result.search:
            yield from self.paragraph(answer.nothing_found(result), style="bold")
            for said in filter(None, [answer.weaker_evidence(result), answer.detectable(result)]):
                yield from self.paragraph(said)
        yield from self.paragraph(design_sentence(result))

    def _evidence(self, result: RuleSet, where: str) -> Iterator[Text]:
        if result.search:
            yield from self.paragraph("Mined rules", style="bold")
        yield from self._steps(wording.steps(result))
        yield Text()
        if result.findings.num_rows:
            yield from self.paragraph(f"{wording.which_to_read(result)} {where}")
        else:
            yield from self._key_rules(result)

    def _findings(self, result: RuleSet) -> Iterator[Text]:
        for topic in shown_topics(result):
            lead = f"{topic.number:>2}. "
            yield from self._sentence(lead, topic.who)
            yield from self._sentence(" " * len(lead), topic.what)
        yield Text()
        yield from self.paragraph(answer.guarantee(result), style="bold")
        yield from self.paragraph(answer.limits(result))

    def _sentence(self, lead: str, spans: list[Span]) -> Iterator[Text]:
        styled = ((self._safe(span.text), _STYLES.get(span.role, "")) for span in spans)
        return self._hanging(lead, Text.assemble(*styled))

    def _key_rules(self, result: RuleSet) -> Iterator[Text]:
        yield from self.paragraph(wording.tally(result))
        yield from self._advice(result)
        if not (rules := leading_rules(result, _MOST_RULES)):
            return
        yield Text()
        yield from self.paragraph("Key rules", style="bold")
        yield from self._rules(rules, result)
        yield Text()
        if remainder := wording.remainder(result, len(rules)):
            yield from self.paragraph(remainder)
        if forms := wording.forms(rules):
            yield from self.paragraph(forms)
        if wording.same_strata(result):
            yield from self.paragraph(wording.base_rate(result))
        yield from self.paragraph(f"{wording.promise(result)} {wording.not_cause('rule')}")

    def paragraph(self, text: str, *, lead: str = "", style: str = "") -> Iterator[Text]:
        return self._hanging(lead, Text(self._safe(text), style))

    def _steps(self, steps: list[wording.Step]) -> Iterator[Text]:
        digits = max(len(f"{step.rules:,}") for step in steps)
        letters = max(len(step.name) for step in steps)
        for step in steps:
            lead = f"  {step.rules:>{digits},} {step.name:<{letters}}  "
            if len(lead) > self._width / 2:
                yield from self.paragraph(lead)
                lead = " " * (digits + 5)
            yield from self.paragraph(step.detail, lead=lead, style="dim")

    def _rules(self, rules: list[ShownRule], result: RuleSet) -> Iterator[Text]:
        """Write each rule on a line of its own, since items are long, over its aligned figures."""
        rows_heading = f"{wording.unit(result)}s"
        headings = ["", "confidence (95% CI)", "base rate", rows_heading, "raw p", "explains"]
        figures = [_figures(rule, bool(result.holdout)) for rule in rules]
        every_row = [headings, *(row for rows in figures for row in rows)]
        widths = [max(map(len, column)) for column in zip(*every_row, strict=True)]

        def aligned(row: list[str], style: str = "") -> Iterator[Text]:
            line = "  ".join(text.rjust(width) for text, width in zip(row, widths, strict=True))
            return self.paragraph(line, lead="    ", style=style)

        yield from aligned(headings, "dim")
        for rule, rows in zip(rules, figures, strict=True):
            yield from self._statement(rule)
            for row in rows:
                yield from aligned(row)

    def _statement(self, rule: ShownRule) -> Iterator[Text]:
        """Write a rule, with line breaks between items, or within one that is too long."""
        lead = f"{rule.key_rank:>2}. "
        line, *others = (Text.assemble((self._safe(item), "cyan")) for item in rule.shortest)
        outcome = Text.assemble(f"-> {rule.direction} ", (self._safe(rule.consequent), "bold"))
        for part in [*(Text("& ") + item for item in others), outcome]:
            if len(lead) + line.cell_len + 1 + part.cell_len <= self._width:
                line = Text.assemble(line, " ", part)
            else:
                yield from self._hanging(lead, line)
                lead, line = " " * len(lead), part
        yield from self._hanging(lead, line)

    def _hanging(self, lead: str, body: Text) -> Iterator[Text]:
        for line in body.wrap(self._console, max(self._width - len(lead), 10)):
            line.rstrip()
            yield Text.assemble(lead, line)
            lead = " " * len(lead)

    def _safe(self, text: str) -> str:
        encoding = self._console.encoding
        return printable(text).encode(encoding, "backslashreplace").decode(encoding)


def _figures(rule: ShownRule, holdout: bool) -> list[list[str]]:
    """List a rule's figures: one line, or one for each part of a holdout."""
    tested = [
        "held out" if holdout else "",
        f"{percent(rule.confidence)} ({rule.interval})",
        percent(rule.base_rate),
        f"{rule.antecedent_count:,}",
        rule.p,
        f"{rule.explains:,}",
    ]
    if not holdout:
        return [tested]
    confidence = f"{percent(rule.exploratory_confidence)}   {' ' * len(rule.interval)}"
    rows = f"{rule.exploratory_antecedent_count:,}"
    return [tested, ["explored", confidence, "", rows, p_text(rule.exploratory_log10_p), ""]]
