"""Draw the study's tables. A figure has the number of the one in the paper that it repeats."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from carspark.study.replicates import Row

FWER = ("none", "bonferroni", "permutation-fwer", "holdout-fwer", "random-holdout-fwer")
FDR = ("none", "bh", "permutation-fdr", "holdout-fdr", "random-holdout-fdr")
#: Under no correction `tests` counts the whole table's rules; under a holdout, those sent on.
TESTS = ("none", "holdout-fwer", "random-holdout-fwer")

#: Okabe and Ito's colours, which colour-blind readers can tell apart, each with a marker.
_STYLES = [("#555555", "x"), ("#0072B2", "s"), ("#D55E00", "o"), ("#009E73", "^"), ("#CC79A7", "v")]
_LABELS = {
    "confidence": "confidence of the planted rule",
    "false_positives": "false positives",
    "fdr": "FDR",
    "fwer": "FWER",
    "min_support": "minimum support",
    "p_value": "p-value",
    "share": "share of rules at or below",
    "significant": "significant rules",
    "tests": "rules tested",
}


class Plot(NamedTuple):
    """Describes a row of panels, one for each measure or public table, with a line a method."""

    name: str
    title: str
    x: str
    measures: tuple[str, ...]
    methods: tuple[str, ...]


_FWER_PANELS = ("power", "fwer", "false_positives")
_FDR_PANELS = ("power", "fdr", "false_positives")
_PLOTS = {
    "random": [
        Plot("figure-06", "No rule", "min_support", ("fwer", "tests", "false_positives"), FWER),
    ],
    "confidence": [
        Plot("figure-07", "One planted rule", "confidence", ("tests",), TESTS),
        Plot("figure-08", "One planted rule, FWER at 5%", "confidence", _FWER_PANELS, FWER),
        Plot("figure-10", "One planted rule, FDR at 5%", "confidence", _FDR_PANELS, FDR),
    ],
    "support": [
        Plot("figure-11", "Confidence 0.60", "min_support", ("tests",), TESTS),
        Plot("figure-12", "Confidence 0.60, FWER at 5%", "min_support", _FWER_PANELS, FWER),
        Plot("figure-13", "Confidence 0.60, FDR at 5%", "min_support", _FDR_PANELS, FDR),
    ],
    "public": [
        Plot("figure-14", "Public tables, FWER at 5%", "min_support", ("significant",), FWER),
        Plot("figure-16", "Public tables, FDR at 5%", "min_support", ("significant",), FDR),
    ],
}


def draw(table: str, rows: list[Row], folder: Path) -> list[Path]:
    """Draw the plots of one of the study's tables, if it has any. Returns their paths."""
    figures = {plot.name: _lines(plot, rows) for plot in _PLOTS.get(table, [])}
    if table == "public-p-values":
        figures["figure-15"] = _p_values(rows)
    if table == "noise":
        figures["noise"] = _error_rates(rows)
    paths = {folder / f"{name}.png": figure for name, figure in figures.items()}
    for path, figure in paths.items():
        figure.savefig(path, dpi=90)
    return list(paths)


def _lines(plot: Plot, rows: list[Row]) -> Figure:
    panels = [(table, measure) for table in _distinct(rows, "table") for measure in plot.measures]
    figure, all_axes = _figure(plot.title, len(panels))
    for axes, (table, measure) in zip(all_axes, panels, strict=True):
        for method in plot.methods:
            if line := [r for r in rows if r["method"] == method and r.get("table") == table]:
                style = FWER.index(method) if method in FWER else FDR.index(method)
                _line(axes, line, plot.x, measure, method, style)
        axes.set(xlabel=_LABELS[plot.x], ylabel=_LABELS.get(measure, measure), title=table)
        if measure in ("fwer", "fdr"):
            axes.axhline(0.05, color="black", linestyle=":", linewidth=1)
        if measure in ("power", "fwer"):
            axes.set_ylim(-0.03, 1.03)
        elif measure == "tests":
            axes.set_yscale("log")
        elif measure == "false_positives":
            axes.set_yscale("symlog", linthresh=0.1)
            axes.set_ylim(0, 2 * axes.dataLim.ymax + 1)
        else:
            axes.set_ylim(bottom=0)
    _legend(figure, columns=5 if len(panels) > 1 else 2)
    return figure


def _p_values(rows: list[Row]) -> Figure:
    figure, (axes,) = _figure("Public tables", 1)
    for style, table in enumerate(_distinct(rows, "table")):
        _line(axes, [r for r in rows if r["table"] == table], "p_value", "share", str(table), style)
    axes.set(xscale="log", xlabel=_LABELS["p_value"], ylabel=_LABELS["share"], ylim=(0, 1.03))
    _legend(figure, columns=4)
    return figure


def _error_rates(rows: list[Row]) -> Figure:
    kinds = _distinct(rows, "kind")
    methods = [method for method in _distinct(rows, "method") if method != "none"]
    figure = Figure(figsize=(11.5, 3.2), layout="constrained")
    figure.suptitle("Pure noise: the share of tables on which a rule was reported")
    figure.subplots(1, len(kinds), sharex=True, sharey=True)
    for axes, kind in zip(figure.axes, kinds, strict=True):
        for row in rows:
            if row["kind"] == kind and row["method"] in methods:
                height, colour = methods.index(row["method"]), _STYLES[1][0]
                axes.plot([row["fwer_low"], row["fwer_high"]], [height] * 2, color=colour)
                axes.plot(row["fwer"], height, "o", color=colour, markersize=4)
        axes.axvline(0.05, color="black", linestyle=":", linewidth=1)
        axes.set_title(str(kind), fontsize=10)
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_yticks(range(len(methods)), map(str, methods))
    figure.axes[0].invert_yaxis()
    return figure


def _figure(title: str, panels: int) -> tuple[Figure, Sequence[Axes]]:
    figure = Figure(figsize=(min(1.9 + 2.9 * panels, 11.5), 3.5), layout="constrained")
    figure.suptitle(title)
    figure.subplots(1, panels)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.2)
    return figure, figure.axes


def _line(axes: Axes, rows: list[Row], x: str, y: str, label: str, style: int) -> None:
    colour, marker = _STYLES[style]
    xs, ys = ([row[name] for row in rows] for name in (x, y))
    axes.plot(xs, ys, color=colour, marker=marker, markerfacecolor="none", label=label)
    if f"{y}_low" in rows[0]:
        low, high = ([row[f"{y}_{end}"] for row in rows] for end in ("low", "high"))
        axes.fill_between(xs, low, high, color=colour, alpha=0.12, linewidth=0)


def _legend(figure: Figure, columns: int) -> None:
    lines, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(lines, labels, loc="outside lower center", ncols=columns, frameon=False)


def _distinct(rows: list[Row], name: str) -> list[str | None]:
    return list(dict.fromkeys(row.get(name) for row in rows))
