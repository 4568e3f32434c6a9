"""The sums between the dumps, interpolated in the interaction picture."""
