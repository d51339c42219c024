"""What a rule means: its conditions, id, matching and SQL. It needs only NumPy and pyarrow."""
