"""Findings: the few rules that tell the most, in a richer language than the miner's."""
