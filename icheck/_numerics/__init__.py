"""Numerical tools that know no model: compiled kernels, SIMD, linear ODEs and pair sums."""
