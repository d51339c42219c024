"""Which relabellings of the rows are equally likely if nothing is real."""
