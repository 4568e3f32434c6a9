"""Fixtures for the tests of the pair sums."""

import pytest


@pytest.fixture(params=["NumPy", "kernel"])
def either_way(request, monkeypatch):
    """Small clouds go once to NumPy, as they do by themselves, and once to the kernels."""
    for module in ("_numerics.pairs.sums", "_physics.pair_law"):
        monkeypatch.setattr(f"icheck.{module}.KERNEL_FROM", 0 if request.param == "kernel" else 10**4)


@pytest.fixture
def many_trees(monkeypatch):
    """A small cloud gets as many trees as a large one, so that the budget has some to steer by."""
    monkeypatch.setattr("icheck._numerics.pairs.tree.driver._SMALLEST_SPLIT", 512)
