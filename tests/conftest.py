"""Settings and fixtures for all tests."""

import os

import pytest

# Each worker has one core. A BLAS thread that waits for work would spin on the other worker's.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def no_figures(monkeypatch):
    """For tests of a page's words. Drawing its two figures takes seconds."""
    monkeypatch.setattr("icheck._report.plots.picture", lambda *_: b"")
