"""Results in folders and catalog tables."""
