"""Run the benchmarks, and print Markdown tables. docs/performance.md gives the method."""

import argparse
import os
import platform
import tempfile
from pathlib import Path

from llvmlite import binding

from benchmarks import (
    baskets,
    designs,
    finding_speed,
    findings,
    findings_truth,
    means,
    paper,
    release,
    scale,
    scaling,
    startup,
    wylight,
)
from benchmarks.measure import quiet

BENCHMARKS = {
    "stages": paper.stages,
    "blas": paper.blas,
    "savings": paper.savings,
    "corrections": paper.corrections,
    "wylight": wylight.wylight,
    "scaling": scaling.scaling,
    "rate": scaling.rate,
    "adult-growth": scaling.adult_growth,
    "startup": startup.startup,
    "strata": designs.strata,
    "weights": designs.weights,
    "groups": designs.groups,
    "reading": scale.reading,
    "release": release.release,
    "scale": scale.scale,
    "billion": scale.billion,
    "baskets": baskets.baskets,
    "findings-auc": findings.accuracy,
    "findings-errors": findings_truth.errors,
    "findings-planted": findings_truth.planted,
    "findings-detectable": findings_truth.detectable,
    "findings-growth": findings.growth,
    "means-errors": means.errors,
    "means-planted": means.planted,
    "means-r2": means.accuracy,
    "means": means.speed,
    "find": finding_speed.speed,
    "find-wide": finding_speed.wide,
    "find-billion": finding_speed.billion,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(BENCHMARKS)} (default: all)")
    parser.add_argument("--data", type=Path, required=True, help="the folder of public tables")
    parser.add_argument("--wylight", help="the executable of Westfall-Young light")
    parser.add_argument("--scratch", type=Path, help="where to keep generated tables (1 GB)")
    parser.add_argument("--release", type=Path, help="a checkout of an earlier release")
    given = parser.parse_args()
    lacking = {name for name in ("wylight", "release") if not getattr(given, name)}
    on_request = {"billion", "find-billion", *lacking}
    names = given.names or [name for name in BENCHMARKS if name not in on_request]
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark called {min(unknown)}")
    if needy := lacking & set(names):
        parser.error(f"that benchmark needs --{min(needy)}")

    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    quiet()
    print(f"{os.cpu_count()} cores, {binding.get_host_cpu_name()}, {platform.python_version()}")
    with tempfile.TemporaryDirectory() as temporary:
        given.scratch = given.scratch or Path(temporary)
        given.scratch.mkdir(parents=True, exist_ok=True)
        for name in names:
            BENCHMARKS[name](given)


if __name__ == "__main__":
    main()
