"""The few rules that tell the most, each tested in every condition."""
