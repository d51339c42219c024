"""The counting of candidates on all the rows, and the choice among them."""
