"""Define a rule's conditions, id, matching and SQL, with only NumPy and pyarrow."""
