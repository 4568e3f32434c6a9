"""Sweeps of which the default run takes a part. `pytest -m study` takes the rest."""

import pytest


def sweep(quick, rest):
    """Cases for `parametrize`. A tuple holds the values of several arguments."""
    values = (case if isinstance(case, tuple) else (case,) for case in rest)
    return [*quick, *(pytest.param(*each, marks=pytest.mark.study) for each in values)]


def over_seeds(quick, total):
    """Gives a test the first `quick` seeds as a range, and as a study the rest of `total`."""
    parts = range(quick), range(quick, total)
    return pytest.mark.parametrize(
        "seeds", sweep(parts[:1], parts[1:]), ids=lambda part: f"{part[0]}-{part[-1]}"
    )
