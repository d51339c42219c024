"""Hand bytes to Arrow's readers safely."""

import pyarrow as pa


def reader_of(data: bytes) -> pa.NativeFile:
    """Return a file that holds a copy of `data` in Arrow's own memory.

    Arrow's threads may let go of their input after a read has returned. To let go of Python's
    bytes they need the interpreter, and if that is shutting down, the process aborts.
    """
    sink = pa.BufferOutputStream()
    sink.write(data)
    return pa.BufferReader(sink.getvalue())  # noqa: TID251
