"""No tuned factor lacks its reason or its run, and none hides outside the record."""

import ast
import inspect
from dataclasses import fields
from importlib import import_module
from itertools import pairwise
from pathlib import Path

import pytest
from support.command import ROOT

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


def named_numbers():
    """The constants of the methods, the verdict and the diagnosis that are written as numbers."""
    for folder in ("_methods", "_verdict", "_diagnosis"):
        for path in (ROOT / "icheck" / folder).rglob("*.py"):
            for node in ast.parse(path.read_text("utf-8")).body:
                parts = list(ast.walk(node.value)) if isinstance(node, ast.Assign | ast.AnnAssign) else []
                is_numeric = any(
                    isinstance(each, ast.Constant) and type(each.value) in (int, float) for each in parts
                )
                if is_numeric and not any(
                    isinstance(each, ast.Call | ast.Dict | ast.Subscript) for each in parts
                ):
                    target = node.targets[0] if isinstance(node, ast.Assign) else node.target
                    for name in (each.id for each in ast.walk(target) if isinstance(each, ast.Name)):
                        yield f"{path.relative_to(ROOT / 'icheck').as_posix()} {name}"


def test_a_new_constant_is_a_factor_or_is_listed_as_none():
    lines = Path(__file__).with_name("constants.txt").read_text().splitlines()
    listed = {f"{file} {name}" for file, *names in map(str.split, lines) if file != "#" for name in names}
    assert set(named_numbers()) == listed
