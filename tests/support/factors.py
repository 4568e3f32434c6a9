"""Change a tuned factor for a while."""

from contextlib import contextmanager

from icheck._factors import FACTORS


@contextmanager
def factor_set(path, value):
    """`path` is such as "replay.hiding"."""
    section, name = path.split(".")
    record = getattr(FACTORS, section)
    tuned = getattr(record, name)
    object.__setattr__(record, name, value)
    try:
        yield
    finally:
        object.__setattr__(record, name, tuned)
