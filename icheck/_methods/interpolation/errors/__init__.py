"""The checker's own errors, a file for each source. Each gives a band around the curves of `Figures`.

The factors were set on seeded runs whose true score is known. tests/checker/test_factors.py has a run that
is misjudged without each, and docs/calibration.md shows how they hold on others.
"""
