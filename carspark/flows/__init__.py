"""Each whole flow from a table to its result: `mine`, `find` and `compare`."""
