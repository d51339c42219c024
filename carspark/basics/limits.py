"""Set the sizes past which a table is refused. docs/reference/columns.md states them."""

MAX_ROWS = 10**12
MAX_SHARD_ROWS = 999_999_999  # a shard numbers its rows in 32 bits
MAX_COLUMNS = 10_000
MAX_CLASSES = 1_000
MAX_STRATA = 1_000_000
MAX_ITEMS = 200_000
MAX_CELL_BYTES = 1 << 20
