"""`carspark compare`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from carspark.basics.declare import build
from carspark.cli import inputs
from carspark.cli.command import Command, Settings
from carspark.cli.options import InputOptions, PrintOptions, SparkOptions
from carspark.cli.printing import draw_paragraph, draw_table, print_as
from carspark.options import CORRECTIONS, MineOptions, SearchOptions
from carspark.report.formats import counted, level, p_text, percent
from carspark.tables.options import ReadOptions

if TYPE_CHECKING:
    from rich.console import Console

    from carspark.flows.compare import Corrected

_COLUMNS = ("correction", "threshold", "n_tests", "n_significant", "seconds")
_HEADINGS = ("correction", "controls", "tests", "raw p cut-off", "rules passed", "seconds")
_CONTROLS_FDR = ("bh", "by", "permutation-fdr", "holdout-fdr")
#: Permutations are worth their time once they pass this many times as many rules.
_WORTHWHILE = 1.05


def execute(settings: Settings) -> int:
    import pyarrow as pa

    inputs.check_input(settings)
    alpha = _checked(settings.given(MineOptions)).alpha
    style = settings.checked(PrintOptions).print

    from carspark.flows.compare import compare

    with inputs.session(settings) as spark:
        source = inputs.open_to_search(settings, spark, SearchOptions)
        rows = compare(source, CORRECTIONS, spark=spark, **settings.given(MineOptions))
    table = pa.table({name: [getattr(row, name) for row in rows] for name in _COLUMNS})
    print_as(style, table, lambda console: _draw(console, rows, alpha))
    return 0


def _checked(given: Mapping[str, Any]) -> MineOptions:
    """Check that the options suit both the holdouts and the permutations."""
    build({**given, "correction": "holdout-fwer"}, MineOptions)
    options: MineOptions = build({**given, "holdout_column": None}, MineOptions)[0]
    return options


def advice(rows: Mapping[str, Corrected], alpha: float) -> Iterator[str]:
    """Say which correction to use, after section 7 of Liu, Zhang and Wong (2011)."""
    passed = {name: row.n_significant for name, row in rows.items()}
    tests = rows["none"].n_tests
    if not tests:
        yield "No pattern is frequent, so there is nothing to correct. Lower --min-support."
        return

    between = passed["none"] - passed["bonferroni"]
    permute = passed["permutation-fwer"] > _WORTHWHILE * passed["bonferroni"]
    yield (
        f"To keep the chance of any false rule to {level(alpha)} (FWER), "
        f"{'use permutation-fwer' if permute else 'bonferroni is enough'}. Permutations pay when "
        f"many raw p-values lie between Bonferroni's cut-off and {alpha:g}. Here that is "
        f"{between:,} of {tests:,} ({percent(between / tests)}), and permutations pass "
        f"{counted(passed['permutation-fwer'], 'rule')} against {passed['bonferroni']:,}."
    )
    permute = passed["permutation-fdr"] > _WORTHWHILE * passed["bh"]
    yield (
        f"To keep the expected share of false rules to {level(alpha)} (FDR), "
        f"{'use permutation-fdr' if permute else 'bh is enough'}. Permutations cost more, and "
        f"{'though they seldom differ much, here they' if permute else 'here they'} pass "
        f"{counted(passed['permutation-fdr'], 'rule')} against {passed['bh']:,}."
    )
    yield (
        "A holdout tests on part of the rows, so it tends to miss real rules. Here it passes "
        f"{passed['holdout-fwer']:,} (FWER) and {passed['holdout-fdr']:,} (FDR). Keep it for "
        "bins chosen with the labels (--discretize mdl), or to confirm rules on later rows."
    )


def _draw(console: Console, rows: Sequence[Corrected], alpha: float) -> None:
    draw_table(console, _HEADINGS, map(_line, rows), left=2)
    console.print()
    draw_paragraph(console, "Which to use, after Liu, Zhang and Wong (2011)", "bold")
    for paragraph in advice({row.correction: row for row in rows}, alpha):
        console.print()
        draw_paragraph(console, paragraph)


def _line(row: Corrected) -> list[str]:
    name = row.correction
    return [
        name,
        "nothing" if name == "none" else "FDR" if name in _CONTROLS_FDR else "FWER",
        f"{row.n_tests:,}",
        p_text(math.log10(row.threshold)) if row.threshold > 0 else "-",
        f"{row.n_significant:,}",
        f"{row.seconds:,.2f}",
    ]


COMMAND = Command(
    execute=execute,
    example="customers.csv --label churn",
    positional=("input",),
    without=("correction", "keep", "min_confidence"),
    sections={
        "mining": (MineOptions,),
        "input": (InputOptions, ReadOptions),
        "output": (PrintOptions,),
        "Spark": (SparkOptions,),
    },
)
