"""Bytes to text."""

from pathlib import Path

from icheck._errors import InputError


def read_text(path: Path) -> str:
    """The whole of a small text file."""
    try:
        return path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: cannot be read ({error}). Check the path.") from None
