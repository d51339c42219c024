"""From many p-values to the rules that pass: direct adjustment, permutations or a holdout."""
