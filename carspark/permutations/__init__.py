"""The permutation test: count shuffled labels under each pattern, and score the counts."""
