"""Read CSV and its kin, from bytes to columns of text."""
