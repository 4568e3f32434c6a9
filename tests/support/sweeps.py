"""Sweeps of which the default run takes a part. `pytest -m study` takes the rest."""

import inspect

import pytest
from hypothesis import given, settings


def sweep(quick, rest):
    """Cases for `parametrize`. A tuple holds the values of several arguments."""
    return [*quick, *map(_as_study, rest)]


def quick_at(cases, *places):
    """As `sweep`, for cases that keep their order. The default run takes those at these `places`."""
    return [case if place in places else _as_study(case) for place, case in enumerate(cases)]


def _as_study(case):
    return pytest.param(*(case if isinstance(case, tuple) else (case,)), marks=pytest.mark.study)


def over_seeds(quick, total):
    """Gives a test the first `quick` seeds as a range, and as a study the rest of `total`."""
    parts = range(quick), range(quick, total)
    return pytest.mark.parametrize(
        "seeds", sweep(parts[:1], parts[1:]), ids=lambda part: f"{part.start}:{part.stop}"
    )


def over_examples(quick, total, **strategies):
    """Hypothesis's `given`, with `quick` fixed examples, and as a study with `total`."""

    def decorate(test):
        def run(examples, **fixtures):
            seeded = settings(max_examples=examples, deadline=None, derandomize=True, database=None)
            seeded(given(**strategies)(test))(**fixtures)

        names = ["examples", *(name for name in inspect.signature(test).parameters if name not in strategies)]
        run.__signature__ = inspect.Signature(
            [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names]
        )
        return pytest.mark.parametrize("examples", sweep([quick], [total]))(run)

    return decorate
