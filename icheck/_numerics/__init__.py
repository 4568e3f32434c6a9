"""Numerical tools that know no model: pair sums, linear ODEs, the fitter, and the way to Numba."""
