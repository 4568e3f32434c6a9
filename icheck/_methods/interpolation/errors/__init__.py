"""The checker's own errors, with a file for each source.

Each gives a band: how far the true curves can lie from those of `Figures`, as an array that broadcasts to theirs. An
error that raises a curve can fake a deviation, and one that lowers it can hide one. Their tuned factors are in
`icheck._factors.interpolation`, and docs/calibration.md shows how the bands hold.
"""
