"""Against Westfall-Young light, which needs no support threshold either."""

import re
import statistics
import subprocess
from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

import carspark
from benchmarks.measure import PERMUTATIONS, in_turn, mined, public_table, show, warm

ALPHA = 0.05


def wylight(given: Namespace) -> None:
    tables = {
        "german": (public_table(given.data, "german"), "mdl"),
        "mushroom": (public_table(given.data, "mushroom"), "none"),
        "adult": (public_table(given.data, "adult"), "mdl"),
        "random 2,000 × 20": (carspark.generate(attributes=20, rules=0).table, "none"),
    }
    rows, stages = [], []
    for name, (table, discretize) in tables.items():
        options = {"discretize": discretize, "min_support": 1}
        mine = partial(carspark.mine, table, label="class", threads=1, max_findings=0, **options)
        base = given.scratch / "wylight"
        files = _write(mined(table, max_length=1, **options).dataset.rows.transactions, base)
        command = [given.wylight, base, str(PERMUTATIONS), str(ALPHA), *files, "1"]
        result = warm(mine)[1]
        stages.append([name, *(1000 * seconds for seconds in result.stage_seconds.values())])
        theirs, ours = in_turn(
            partial(subprocess.run, command, check=True, capture_output=True), mine
        )
        text = Path(f"{base}_results.txt").read_text()
        cut_off = float(re.findall(r"Corrected significance threshold: (\S+)", text)[0])
        agreement = _agreement(10 ** np.array(result.null_minima), cut_off)
        rows.append([name, theirs, ours, theirs / ours, cut_off, result.threshold, agreement])
    rows.append(["geometric mean", "", "", statistics.geometric_mean(row[3] for row in rows)])
    header = ["table", "peer, s", "carspark, s", "ratio", "peer's cut-off", "ours", "p of the gap"]
    show("Westfall-Young light", header, rows)
    show("Our stages, ms", ["table", *result.stage_seconds], stages)


def _write(rows, base: Path) -> list[Path]:
    """The labels and the transactions, with the very items that carspark mines."""
    files = [Path(f"{base}.labels"), Path(f"{base}.items")]
    np.savetxt(files[0], rows.labels, "%d")
    lines = (" ".join(map(str, np.sort(row))) for row in np.split(rows.codes, rows.starts[1:-1]))
    files[1].write_text("\n".join(lines) + "\n")
    return files


def _agreement(minima: np.ndarray, cut_off: float) -> float:
    """The p-value of how many of our minima lie under their cut-off, against how many of theirs."""
    ours, theirs = int((minima <= cut_off * (1 + 1e-6)).sum()), round(ALPHA * PERMUTATIONS)
    counts = [[ours, PERMUTATIONS - ours], [theirs, PERMUTATIONS - theirs]]
    return float(stats.fisher_exact(counts).pvalue)
