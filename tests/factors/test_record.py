"""No tuned factor lacks its reason or its run."""

import ast
import inspect
from dataclasses import fields
from importlib import import_module
from itertools import pairwise

import pytest

from icheck._factors import FACTORS

SECTIONS = [each.name for each in fields(FACTORS)]


@pytest.mark.parametrize("section", SECTIONS)
def test_each_factor_has_a_run(section):
    names = {each.name for each in fields(getattr(FACTORS, section))}
    assert names == import_module(f"factors.test_{section}").COVERED


@pytest.mark.parametrize("section", SECTIONS)
def test_each_factor_has_its_reason(section):
    record = getattr(FACTORS, section)
    body = ast.parse(inspect.getsource(type(record))).body[0].body
    explained = {
        field.target.id
        for field, after in pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }
    assert explained == {each.name for each in fields(record)}
