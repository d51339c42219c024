"""Find the files of a table, and their format."""
