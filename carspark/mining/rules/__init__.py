"""The table of mined rules, and the key rules among them."""
