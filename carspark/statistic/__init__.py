"""How surprising a count is: Fisher's exact test, and its form within strata."""
