"""The warnings about a table that may have been misread, or whose rows are not independent."""
