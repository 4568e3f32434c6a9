from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pytest
from support import beam_formats, formats


@dataclass
class Sample:
    format: str
    path: Path
    model: Callable  # of the factor on the focusing


@pytest.fixture(scope="session", params=[*formats.WRITERS, *beam_formats.WRITERS])
def sample(request, tmp_path_factory):
    """The same exact run in each format."""
    name, write = (formats.WRITERS | beam_formats.WRITERS)[request.param]
    model = formats.trap if request.param in formats.WRITERS else beam_formats.channel
    return Sample(name, write(tmp_path_factory.mktemp(request.param)), model)
