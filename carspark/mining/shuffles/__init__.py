"""The shuffles of the labels that each design allows."""
