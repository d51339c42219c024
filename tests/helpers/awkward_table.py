"""A table whose names, values and types are hard to quote, with a real rule in every column."""

from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pyarrow as pa

LABEL = "the `label`.x"
ROWS = 900
_START = datetime(2024, 3, 9, 23, 59, 59, 500_000)  # the clocks change in the session's time zone
_STEPS = range(24)

#: Each column's type, and the values that it draws from.
_COLUMNS = {
    'it\'s "quoted"': (pa.string(), ["o'clock", 'say "hi"', "a=b", "back\\slash\\", "", None]),
    "back`tick": (pa.string(), ["`", "${x}", "line\nbreak", " padded ", "größe 😀", "100%_", "?"]),
    "a.b": (pa.bool_(), [True, False, None]),
    "x=y": (pa.int64(), [-999, -1, 0, 10**14 + 1, None]),
    "day": (pa.date32(), [date(1969, 12, 20) + timedelta(step) for step in _STEPS] + [None]),
    "instant": (
        pa.timestamp("us", "UTC"),
        [(_START + timedelta(hours=step)).replace(tzinfo=timezone.utc) for step in _STEPS] + [None],
    ),
    "wall clock": (pa.timestamp("us"), [_START + timedelta(seconds=step / 4) for step in _STEPS]),
    "price": (pa.decimal128(9, 2), [Decimal(step - 5) / 10 for step in _STEPS] + [None]),
    "wide": (pa.decimal128(30, 10), [Decimal("0.1"), Decimal("1234567890123.45"), None]),
    "single": (pa.float32(), [step / 10 for step in _STEPS] + [float("nan"), None]),
    "double": (pa.float64(), [float("-inf"), -0.0, 0.0, 1e-7, 0.1 + 0.2, 1e15, float("nan")]),
    "numbers as text": (pa.string(), [f" {step * 1.5}" for step in _STEPS] + ["NA", "-999", None]),
    "dates as text": (pa.string(), [f"2024-02-{step + 1:02}" for step in _STEPS] + ["?"]),
    "times as text": (pa.string(), [f"2024-03-10T{step:02}:30" for step in _STEPS] + [None]),
    "code": (pa.string(), ["007", "07", "7"]),
    "basket": (pa.list_(pa.string()), [["it's"], ["it's", "b\\"], ["b\\", None, "b\\"], [], None]),
    "lots": (pa.list_(pa.int32()), [[1], [1, 2], [3], None]),
    "who.is": (
        pa.struct([("na`me", pa.string()), ("a.ge", pa.int32())]),
        [{"na`me": "'", "a.ge": 1}, {"na`me": "\\", "a.ge": None}, {"a.ge": 2}, None],
    ),
}


def awkward_table():
    """The label leans on every column. `row` numbers the rows, and is not for mining."""
    random, columns, lean = np.random.default_rng(0), {}, np.zeros(ROWS)
    for name, (type, values) in _COLUMNS.items():
        drawn = random.integers(len(values), size=ROWS)
        columns[name] = pa.array(values, type).take(drawn)
        lean += drawn < len(values) / 2
    label = np.where(lean > np.median(lean), "it's so", "no\\")
    return pa.table({**columns, LABEL: label, "row": np.arange(ROWS)})
