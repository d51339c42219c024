import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from core_tables import seeded
from hypothesis import given
from hypothesis import strategies as st

from carspark.mining.rules.fast_take import joined, repeated

KIND = pa.struct([("a", pa.string()), ("b", pa.string()), ("c", pa.float64())])
TEXT = st.text(max_size=5) | st.text(min_size=30, max_size=100)
VALUES = st.tuples(TEXT, st.none() | TEXT, st.none() | st.floats(allow_nan=False))


@seeded(50)
@given(st.lists(VALUES, min_size=1, max_size=6), st.lists(st.integers(1, 4), max_size=9))
def test_copies_are_those_that_arrow_makes(values, lengths):
    values, starts = pa.array(values, KIND), np.cumsum([0, *lengths], dtype=np.int32)
    which = np.random.default_rng(0).integers(0, len(values), starts[-1], np.int32)
    copies = repeated(values, which)
    copies.validate(full=True)
    assert copies.equals(values.take(which))
    lists = pa.ListArray.from_arrays(starts, values.field("a").take(which))
    assert joined(values.field("a"), which, starts, " & ").equals(pc.binary_join(lists, " & "))
