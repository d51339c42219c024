"""Findings as the plain data of a result."""
