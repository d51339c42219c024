"""The corrections for multiple testing."""
