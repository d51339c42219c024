"""Generate tables, and run the experiments that check the error rates."""
