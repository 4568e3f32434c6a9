"""From a run's sums to its verdict.

`in_time` and `along_lattice` apply the methods, and each gives `Evidence`. `judge` alone turns that into a verdict.
"""
