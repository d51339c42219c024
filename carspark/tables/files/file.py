"""Read the bytes of one file of a table, on any file system."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import pyarrow as pa
from pyarrow import fs

from carspark.basics.errors import InputError
from carspark.tables.stored import LARGE_BYTES, reading

_CODECS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9]1AY": "bz2", rb"\x28\xb5\x2f\xfd": "zstd"}
_BLOCK_BYTES = 4 << 20


class ContentRefusal(InputError):
    """Refuses what a path was seen to hold, so that Spark is not asked to open it."""


@dataclass(frozen=True)
class File:
    """Refers to one file of a table."""

    store: fs.FileSystem
    path: str
    size: int
    name: str  # for people
    partition: dict[str, str | None] = field(default_factory=dict)  # from folders named key=value
    is_copy: bool = False  # temporary, and known only to this process

    @cached_property
    def unpacked_size(self) -> int:
        """Count the bytes after decompression, but only until they pass LARGE_BYTES."""
        with reading(self.name), self.open() as stream:
            size = self.size if stream.seekable() else 0
            while not stream.seekable() and size <= LARGE_BYTES:
                if not (block := stream.read(_BLOCK_BYTES)):
                    break
                size += len(block)
        return size

    def open(self) -> pa.NativeFile:
        """Open the file as a stream of decompressed bytes."""
        raw = self.store.open_input_file(self.path)
        codec = _codec(raw)
        return pa.CompressedInputStream(raw, codec) if codec else raw

    def open_unchanged(self) -> pa.NativeFile:
        """Open the file for random access, and refuse it if its size has changed."""
        raw = self.store.open_input_file(self.path)
        if raw.size() != self.size:
            raw.close()
            raise InputError(
                f"{self.name} changed while it was read. Run again once it is written."
            )
        return raw

    def spark_can_unpack(self) -> bool:
        """Tell whether Spark can decompress the file: it goes by the name, and may lack zstd."""
        with reading(self.name), self.store.open_input_file(self.path) as raw:
            codec = _codec(raw)
        return codec is None or (codec, self.path[-3:]) in (("gzip", ".gz"), ("bz2", "bz2"))

    def head(self, size: int | None) -> bytes:
        """Return the first `size` bytes after decompression, or all of them."""
        with reading(self.name), self.open() as stream:
            return bytes(stream.read(size))


def _codec(raw: pa.NativeFile) -> str | None:
    start = raw.read(8)
    raw.seek(0)
    return next((codec for magic, codec in _CODECS.items() if re.match(magic, start)), None)
