"""The first pass, which counts each column's values."""
