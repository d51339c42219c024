"""How surprising a count is: Fisher's exact test."""
