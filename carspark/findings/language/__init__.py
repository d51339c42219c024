"""The rules that a finding can be, and their weights."""
