"""Against Westfall-Young light, which needs no support threshold either."""

import re
import statistics
import subprocess
from argparse import Namespace
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from scipy import stats

import carspark
from benchmarks.measure import PERMUTATIONS, in_turn, mined, public_table, show

ALPHA = 0.05


def wylight(given: Namespace) -> None:
    tables = {
        "german": (public_table(given.data, "german"), {"discretize": "mdl"}),
        "mushroom": (public_table(given.data, "mushroom"), {"discretize": "none"}),
        "adult": (public_table(given.data, "adult"), {"discretize": "mdl"}),
        "random 2,000 × 20": (carspark.generate(attributes=20, rules=0).table, {}),
        "groceries": (_baskets(given.data / "groceries.csv", ","), {}),
        "retail": (_baskets(given.data / "retail.dat", None), {}),
    }
    rows, stages, base = [], [], given.scratch / "wylight"
    for name, (table, options) in tables.items():
        options = options | {"min_support": 1}
        files = _write(mined(table, max_length=1, **options).dataset.rows.transactions, base)
        rows.append([name])
        for permutations, rounds in ((PERMUTATIONS, 3), (10 * PERMUTATIONS, 1)):
            mine = partial(
                carspark.mine,
                table,
                label="class",
                threads=1,
                max_findings=0,
                permutations=permutations,
                **options,
            )
            command = [given.wylight, base, str(permutations), str(ALPHA), *files, "1"]
            peer = partial(subprocess.run, command, check=True, capture_output=True)
            result = mine()
            theirs, ours = in_turn(peer, mine, rounds=rounds)
            rows[-1] += [theirs, ours, theirs / ours]
            stages.append([name, permutations, *(1000 * s for s in result.stage_seconds.values())])
        text = Path(f"{base}_results.txt").read_text()
        cut_off = float(re.findall(r"Corrected significance threshold: (\S+)", text)[0])
        rows[-1].append(_agreement(10 ** np.array(result.null_minima), cut_off))
    few, many = (statistics.geometric_mean(row[at] for row in rows) for at in (3, 6))
    rows.append(["geometric mean", "", "", few, "", "", many, ""])
    times = ["peer, s", "ours, s", "ratio"]
    show("At 1,000 and 10,000 permutations", ["table", *times, *times, "p of the gap"], rows)
    show("Our stages, ms", ["table", "permutations", *result.stage_seconds], stages)


def _baskets(path: Path, separator: str | None) -> pa.Table:
    """Read a basket a line. The commonest item that under half of them hold is the class."""
    baskets = [set(line.split(separator)) for line in path.read_text().splitlines()]
    counts = Counter(item for basket in baskets for item in basket).most_common()
    target = next(item for item, count in counts if count < len(baskets) / 2)
    items = [sorted(basket - {target}) for basket in baskets]
    return pa.table({"items": items, "class": [target in basket for basket in baskets]})


def _write(rows, base: Path) -> list[Path]:
    """The labels and the transactions, with the very items that carspark mines."""
    files = [Path(f"{base}.labels"), Path(f"{base}.items")]
    np.savetxt(files[0], rows.labels, "%d")
    lines = (" ".join(map(str, np.sort(row))) for row in np.split(rows.codes, rows.starts[1:-1]))
    files[1].write_text("\n".join(lines) + "\n")
    return files


def _agreement(minima: np.ndarray, cut_off: float) -> float:
    """The p-value of how many of our minima lie under their cut-off, against how many of theirs."""
    ours, theirs = int((minima <= cut_off * (1 + 1e-6)).sum()), round(ALPHA * len(minima))
    counts = [[ours, len(minima) - ours], [theirs, len(minima) - theirs]]
    return float(stats.fisher_exact(counts).pvalue)
