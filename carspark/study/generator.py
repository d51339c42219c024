"""Generate a table of random cells with rules planted in it."""

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from carspark.basics.declare import build, require
from carspark.basics.errors import InputError
from carspark.study.filling import FREE, Plan, chunks
from carspark.study.options import GenerateOptions
from carspark.study.planting import plant

__all__ = ["GenerateOptions", "Generated", "generate", "rules_path"]

LABEL = "class"
EVALUATION = "evaluation"

_PLANTED = pa.schema(
    [
        ("antecedent", pa.list_(pa.string())),
        ("consequent", pa.string()),
        ("count", pa.int64()),
        ("antecedent_count", pa.int64()),
        ("confidence", pa.float64()),
    ]
)


@dataclass(frozen=True, kw_only=True)
class Generated:
    """Holds a generated table, and the rules planted in it."""

    table: pa.Table | None  # None if it went to a file
    rules: pa.Table  # antecedent, consequent, count, antecedent_count and confidence


def generate(output: str | os.PathLike[str] | None = None, **options: Any) -> Generated:
    """Generate a table with planted rules, as in section 5.1 of Liu, Zhang and Wong (2011).

    Attributes are a1, a2, ... with values v1, v2, ...; the label is `class`, with classes c1,
    c2, ... of equal size. Each planted rule's counts are exact: no other row matches it.

    With `output`, a .csv or .parquet path, the table is streamed there and the planted rules go
    beside it: t.csv gets t.rules.json. `options` are the fields of `GenerateOptions`.
    """
    (settings,) = build(options, GenerateOptions)
    path = None if output is None else _checked(output, settings.overwrite)
    random = np.random.default_rng(settings.seed)
    plan, consequents = plant(settings, random)
    rules = _planted_rules(plan, consequents)
    batches = _batches(plan, settings, random)
    if path is None:
        return Generated(table=pa.Table.from_batches(batches), rules=rules)
    try:
        _write(batches, rules, path)
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from error
    return Generated(table=None, rules=rules)


def rules_path(output: str | os.PathLike[str]) -> Path:
    """Return where the planted rules of the table at `output` go."""
    return Path(output).expanduser().with_suffix(".rules.json")


def _checked(output: str | os.PathLike[str], overwrite: bool) -> Path:
    name = os.fspath(output)
    path = Path(name).expanduser()
    is_local_table = "://" not in name and path.suffix.lower() in (".csv", ".parquet")
    require(is_local_table, "output", name, "a local path that ends in .csv or .parquet")
    for target in (path, rules_path(path)):
        if target.is_dir():
            raise InputError(f"{target} is a folder. Choose another path.")
        if target.exists() and not overwrite:
            raise InputError(f"{target} exists. Choose another path, or set overwrite.")
    return path


def _planted_rules(plan: Plan, consequents: NDArray[np.int64]) -> pa.Table:
    rules = []
    for pattern, covered, label in zip(
        plan.patterns.tolist(), plan.groups.member.T, consequents, strict=True
    ):
        coverage = int(plan.groups.size[covered].sum())
        count = int(plan.groups.size[covered & (plan.groups.label == label)].sum())
        items = [f"a{at + 1}=v{value + 1}" for at, value in enumerate(pattern) if value != FREE]
        fields = (items, f"c{label + 1}", count, coverage, count / coverage)
        rules.append(dict(zip(_PLANTED.names, fields, strict=True)))
    return pa.Table.from_pylist(rules, _PLANTED)


def _batches(
    plan: Plan, options: GenerateOptions, random: np.random.Generator
) -> Iterator[pa.RecordBatch]:
    values = pa.array([f"v{value + 1}" for value in range(options.max_values)])
    classes = pa.array([f"c{label + 1}" for label in range(options.classes)])
    labels = plan.groups.label.astype(np.int16)
    for group, cells in chunks(plan, random):
        columns = {
            f"a{at + 1}": pa.DictionaryArray.from_arrays(codes, values[: plan.values[at]])
            for at, codes in enumerate(cells)
        }
        columns[LABEL] = pa.DictionaryArray.from_arrays(labels[group], classes)
        if options.halves:
            columns[EVALUATION] = pa.array(plan.groups.half[group] == 1)
        yield pa.RecordBatch.from_pydict(columns)


def _write(batches: Iterator[pa.RecordBatch], rules: pa.Table, path: Path) -> None:
    """Write to a draft first, so that an interrupted run leaves no short table behind."""
    from pyarrow import csv, parquet

    path.parent.mkdir(parents=True, exist_ok=True)
    first = next(batches)
    with TemporaryDirectory(prefix=".carspark-", dir=path.parent) as folder:
        draft = Path(folder, path.name)
        if path.suffix.lower() == ".csv":
            style = csv.WriteOptions(quoting_style="none", batch_size=1 << 14)
            writer = csv.CSVWriter(str(draft), first.schema, write_options=style)
        else:
            writer = parquet.ParquetWriter(str(draft), first.schema, write_statistics=False)
        with writer:
            for batch in chain([first], batches):
                writer.write_batch(batch)
        rules_path(draft).write_text(json.dumps(rules.to_pylist(), indent=2) + "\n")
        draft.replace(path)
        rules_path(draft).replace(rules_path(path))
