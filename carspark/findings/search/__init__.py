"""The search of a sample for candidates."""
