"""Write the study's main figures as Markdown, in the shape that docs/study.md shows them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from carspark.study.replicates import Row

Tables = Mapping[str, list[Row]]
Line = Sequence[str]

_FWER = ("bonferroni", "permutation-fwer", "holdout-fwer", "random-holdout-fwer")


def summarise(tables: Tables) -> str:
    """Return a section for each part of the study that `tables` has the figures for."""
    sections = {
        "Error rates on noise": _noise(tables.get("noise", [])),
        "Designs": _designs(tables.get("designs", [])),
        "Beside the paper": _beside_the_paper(tables),
        "Merging similar patterns": _merge(tables.get("merge", [])),
        "Key rules": _key_rules(tables.get("key-rules", [])),
    }
    return "\n".join(
        f"## {title}\n\n" + "".join(map(_line, [heading, ["---"] * len(heading), *body]))
        for title, (heading, *body) in sections.items()
        if body
    )


def _noise(rows: list[Row]) -> Iterator[Line]:
    """Yield rows of error rates in percent, bold where the whole 95% interval lies above 5%."""
    rates = {}
    for row in rows:
        rate = f"{100 * row['fwer']:.1f}"
        rates[row["method"], row["kind"]] = f"**{rate}**" if row["fwer_low"] > 0.05 else rate
    kinds = dict.fromkeys(row["kind"] for row in rows)
    yield ["correction", *kinds]
    for method in dict.fromkeys(row["method"] for row in rows):
        yield [f"`{method}`", *(rates.get((method, kind), "") for kind in kinds)]


def _designs(rows: list[Row]) -> Iterator[Line]:
    yield ["table", "correction", "false alarms with the design", "without it", "power"]
    for row in rows:
        rate = f"{row['fwer']:.1%} ({row['fwer_low']:.1%} to {row['fwer_high']:.1%})"
        others = f"{row['fwer_without']:.1%}", f"{row['power']:.0%}"
        yield [row["kind"], f"`{row['method']}`", rate, *others]


def _beside_the_paper(tables: Tables) -> Iterator[Line]:
    yield ["figure", "the paper", "here"]
    if rows := tables.get("random"):
        worst = max((row for row in rows if row["method"] != "none"), key=lambda row: row["fwer"])
        for row in _where(rows, min_support=200, method="none"):
            yield ["no rule, support 200: FWER uncorrected", "1", _rate(row, "fwer")]
        yield ["no rule, any support: highest corrected FWER", "about 0.05", _rate(worst, "fwer")]
    yield from _planted(tables.get("confidence", []))
    for row in _where(tables.get("public", []), table="german", min_support=60):
        if row["method"] == "none":
            yield ["german, support 60: rules tested", "13,064", f"{row['tests']:,}"]
        if paper := {"bonferroni": "3.83e-06", "permutation-fwer": "1.83e-05"}.get(row["method"]):
            yield [f"german: cut-off of `{row['method']}`", paper, f"{row['cut_off']:.2e}"]
    for row in _where(tables.get("public-p-values", []), p_value=1e-12):
        if row["table"] in ("adult", "mushroom"):
            yield [f"{row['table']}: rules with p ≤ 1e-12", "over 80%", f"{row['share']:.0%}"]


def _planted(rows: list[Row]) -> Iterator[Line]:
    if weak := [row for row in _where(rows, confidence=0.55) if row["method"] in _FWER]:
        best = max(weak, key=lambda row: row["power"])
        yield ["confidence 0.55: highest power of an FWER correction", "0", _rate(best, "power")]
    for method, paper in zip(_FWER, ("0.44", "close to 1", "lower", "lower"), strict=True):
        for row in _where(rows, confidence=0.6, method=method):
            yield [f"confidence 0.60: power of `{method}`", paper, _rate(row, "power")]
    if strong := _where(rows, confidence=0.7):
        worst = min(strong, key=lambda row: row["power"])
        yield ["confidence 0.70: lowest power of any correction", "1", _rate(worst, "power")]
    for row in _where(strong, method="permutation-fwer"):
        yield ["confidence 0.70: FWER of `permutation-fwer`", "0.5", _rate(row, "fwer")]
        yield ["its false positives on a table", "about 1", _rate(row, "false_positives")]
        yield ["its FWER net of the rows outside the rule", "", _rate(row, "fwer_net")]


def _merge(rows: list[Row]) -> Iterator[Line]:
    yield ["confidence", "correction", "rules tested", "mean cut-off", "power"]
    forms = {"tests": ",.0f", "cut_off": ".1e", "power_near": ".2f"}
    for plain in _where(rows, merge_similar=False):
        same = {name: plain[name] for name in ("confidence", "method")}
        for merged in _where(rows, merge_similar=True, **same):
            changes = [
                f"{plain[name]:{form}} → {merged[name]:{form}}" for name, form in forms.items()
            ]
            yield [f"{plain['confidence']:.2f}", f"`{plain['method']}`", *changes]


def _key_rules(rows: list[Row]) -> Iterator[Line]:
    yield ["tables recovered", "significant rules", "key rules", "planted rules matched"]
    for row in rows:
        yield [
            f"{row['recovered'] * row['tables']:.0f} of {row['tables']}",
            f"{row['significant']:,.0f}",
            f"{row['key_rules']:.2f}",
            f"{row['matched']:.2f}",
        ]


def _where(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    return [row for row in rows if wanted.items() <= row.items()]


def _rate(row: Row, name: str) -> str:
    return f"{row[name]:.2f} ({row[f'{name}_low']:.2f} to {row[f'{name}_high']:.2f})"


def _line(entries: Line) -> str:
    return f"| {' | '.join(entries)} |\n"
