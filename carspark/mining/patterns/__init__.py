"""Tidlists, the miner of closed patterns, and their tree."""
