import shutil

import pytest
from support.elegant import unpack


@pytest.fixture(scope="session")
def runs(tmp_path_factory):
    """What elegant 2026.3 wrote. A test that changes a run takes a `copy`."""
    return unpack(tmp_path_factory.mktemp("elegant"))


@pytest.fixture
def copy(runs, tmp_path):
    return lambda name: shutil.copytree(runs / name, tmp_path / name)
