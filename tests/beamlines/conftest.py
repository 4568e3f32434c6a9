import itertools

import pytest
from support.tracker import track


@pytest.fixture
def ran(tmp_path):
    """The folder of a run of `actual`, or else of `stated`, with the deck of `stated`."""
    numbers = itertools.count()

    def run(stated, actual=None, tamper=None):
        folder = track(actual or stated, tmp_path / f"run{next(numbers)}", tamper)
        (folder / "input.in").write_text(stated.deck())
        return folder

    return run
