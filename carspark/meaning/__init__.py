"""What a rule means: conditions, ids, matching and SQL. It needs only NumPy and pyarrow."""
