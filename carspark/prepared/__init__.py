"""A table made ready for mining and for findings: its roles, design, profile and sample."""
