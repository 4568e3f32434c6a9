"""Interpolate the sums between dense dumps, and hold them to the laws."""
