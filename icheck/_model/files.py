"""The text of model.toml and of its focusing table, as plain Python values."""

import tomllib
from pathlib import Path
from typing import Any

from icheck._errors import InputError


def parse_toml(source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(source)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"this is not valid TOML: {error}. Put expressions in quotes.") from None


def read_focusing_table(path: Path) -> dict[str, list[float]]:
    """The columns t and x, y or z of a table of k(t)."""
    import pandas

    return {str(name): list(column) for name, column in pandas.read_csv(path).items()}
