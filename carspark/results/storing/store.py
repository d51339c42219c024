"""Results in a folder, saved all or nothing.

No store replaces three files in one step, so run.json decides: it lists the digests of the other
two and is replaced last. Until then the earlier files are kept under hidden names, where `load`
finds them by digest. docs/reference/storage.md gives the steps.
"""

from __future__ import annotations

import os
import re
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from carspark.basics.errors import InputError
from carspark.conditions.rule_set import RuleSet
from carspark.results.storing import manifest
from carspark.results.storing.bundles import ConnectFolder, newest_bundle
from carspark.results.storing.file_systems import AnyFolder, attempt, writable
from carspark.results.storing.folder import Folder, Unreachable, digest, foreign, hidden_name, taken
from carspark.results.storing.manifest import REPORT, RULES, RUN
from carspark.tables.buffers import reader_of

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

#: The files that run.json lists. Rules go last, since other programs read them without run.json.
_LISTED = (REPORT, RULES)
_WORKING_FILE = re.compile(r"\.carspark-(run|rules|report|earlier)-[0-9a-f]+\.tmp")
_LOAD_ATTEMPTS = 5


def check_output(
    folder: str | os.PathLike[str], overwrite: bool = False, spark: SparkSession | None = None
) -> None:
    """Refuse now what `save` would refuse after the work."""
    place = writable(os.fspath(folder), spark)
    if isinstance(place, ConnectFolder):
        place.check_replaceable(overwrite)
        return
    with place.locked():
        _replaceable(place, overwrite)


def save(
    result: RuleSet,
    folder: str | os.PathLike[str],
    overwrite: bool = False,
    spark: SparkSession | None = None,
) -> None:
    """Write rules.parquet, report.html and run.json. If it fails, the earlier result stands."""
    place, files = writable(os.fspath(folder), spark), _files(result)
    if isinstance(place, ConnectFolder):
        place.save(files, overwrite)
        return
    place.create()
    with place.locked():
        earlier = _replaceable(place, overwrite)
        try:
            _publish(place, files, earlier)
        except BaseException:
            with suppress(OSError):  # then the hidden files stay, as after a kill
                _roll_back(place)
            raise
        with suppress(OSError):  # the result is saved, and the next save sweeps again
            _sweep(place)


def read(folder: str | os.PathLike[str], spark: SparkSession | None = None) -> dict[str, Any]:
    """Return the fields of the last result that was saved whole in a folder or URI."""
    return attempt(os.fspath(folder), spark, _read_whole)


def _read_whole(place: AnyFolder) -> dict[str, Any]:
    try:
        # A save that finishes between two of the reads takes the earlier rules away.
        for _ in range(_LOAD_ATTEMPTS):
            if (result := _read(place)) is not None:
                return result
    except OSError as error:
        raise Unreachable(f"Cannot read {place.name}: {error}") from None
    raise InputError(
        f"{RULES} in {place.name} is missing, damaged or from another run than {RUN}. "
        "Copy both files again, or run again."
    )


def _read(place: AnyFolder) -> dict[str, Any] | None:
    read_file: Callable[[str], bytes | None] = place.read
    if (text := read_file(RUN)) is None and (bundle := newest_bundle(place)):
        read_file, text = bundle.files.get, bundle.files.get(RUN)
    if text is None:
        raise Unreachable(
            f"There is no finished result in {place.name}: it has no {RUN}. "
            "Give the folder that the result was saved to."
        )
    damaged = InputError(f"{RUN} in {place.name} is damaged, or was not written by carspark.")
    if (run := manifest.decode(text, place.name)) is None:
        raise damaged
    try:
        fields = manifest.result_fields(run)
    except (AttributeError, KeyError, TypeError, ValueError):
        raise damaged from None
    wanted = run["sha256"][RULES]
    for name in (RULES, _kept_name(wanted)):
        if (data := read_file(name)) is not None and digest(data) == wanted:
            rules = pq.ParquetFile(reader_of(data)).read()
            return {"rules": rules, **fields}
    return None


def _files(result: RuleSet) -> dict[str, bytes]:
    """Return the content of each file, in the order in which they are put in place."""
    from carspark.report.page import render_report

    rules = pa.BufferOutputStream()
    pq.write_table(result.rules, rules)
    files = {
        REPORT: render_report(result).encode("utf-8", "backslashreplace"),
        RULES: rules.getvalue().to_pybytes(),
    }
    digests = {name: digest(data) for name, data in files.items()}
    return files | {RUN: manifest.encode(result, digests)}


def _replaceable(place: Folder, overwrite: bool) -> dict[str, str]:
    """Return the digests of the earlier result's files. Refuse any other file in their place."""
    finished = _listed_in(place, RUN)
    if place.holds(RUN) and not finished:
        raise foreign(place.name, RUN)
    if finished and not overwrite:
        raise taken(place.name)
    unfinished = _unfinished(place)
    earlier = {}
    for name in filter(place.holds, _LISTED):
        found = place.digest(name)
        if finished and found == finished[name]:
            earlier[name] = finished[name]
        elif found not in unfinished:
            raise foreign(place.name, name)
    return earlier


def _publish(place: Folder, files: dict[str, bytes], earlier: dict[str, str]) -> None:
    token = uuid.uuid4().hex
    staged = {name: hidden_name(f"{name.partition('.')[0]}-{token}") for name in files}
    for name, data in files.items():
        place.write(staged[name], [data])
    for name, found in earlier.items():
        place.copy(name, _kept_name(found))
    # Hadoop leaves checksums beside what it writes to a disk, and would hold the new files to them.
    for name in {f".{name}.crc" for name in files}.intersection(place.names()):
        place.delete(name)
    for name in files:
        place.move(staged[name], name)


def _roll_back(place: Folder) -> None:
    """Undo every save that did not get as far as run.json."""
    finished, unfinished = _listed_in(place, RUN), _unfinished(place)
    for name in _LISTED:
        found, wanted = place.digest(name), finished.get(name)
        if found == wanted or (found and found not in unfinished):
            continue
        if wanted and place.digest(_kept_name(wanted)) == wanted:
            place.move(_kept_name(wanted), name)
        else:
            place.delete(name)
    _sweep(place)


def _sweep(place: Folder) -> None:
    for name in filter(_WORKING_FILE.fullmatch, place.names()):
        place.delete(name)


def _listed_in(place: Folder, name: str) -> dict[str, str]:
    """Return the digests in a run.json; none if it is missing, cut short or someone else's."""
    run = manifest.decode(place.read(name) or b"", place.name)
    return run["sha256"] if run else {}


def _unfinished(place: Folder) -> set[str]:
    """Return the digests that the staged run.json of each interrupted save lists."""
    runs = [
        name
        for name in place.names()
        if (match := _WORKING_FILE.fullmatch(name)) and match[1] == "run"
    ]
    return {found for name in runs for found in _listed_in(place, name).values()}


def _kept_name(file_digest: str) -> str:
    return hidden_name(f"earlier-{file_digest}")
