"""Tables in files: finding them, and reading the formats that declare their types."""
