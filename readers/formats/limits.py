"""What a file may claim: sizes, which are checked before any memory is set aside, and icheck's own format."""

from pathlib import Path

from icheck import InputError

MAX_PARTICLES = 2_000_000_000
MAX_FRAMES = 100_000_000
MAX_EXPANSION = 2000  # of stored bytes to values: twice what deflate can reach
_ALWAYS_ALLOWED, _FRAMES_ALWAYS_ALLOWED = 10_000_000, 200_000
FORMAT = 1  # the version of the files that icheck itself writes


def most_frames(file_size: int | None) -> int:
    """Each frame takes time, however few its particles. One that differs from the last takes a byte at least."""
    return MAX_FRAMES if file_size is None else min(MAX_FRAMES, max(_FRAMES_ALWAYS_ALLOWED, file_size))


def check_claim(place: str, what: str, claimed: int, limit: int, file_size: int | None = None) -> None:
    """Refuse a number of things that is past the limit, or that a file of this size cannot hold."""
    if claimed > limit:
        raise InputError(
            f"{place}: it claims {claimed} {what}; the limit is {limit}. Is the file damaged, or was it never filled?"
        )
    if file_size is not None and claimed > max(_ALWAYS_ALLOWED, MAX_EXPANSION * file_size / 8):
        raise InputError(
            f"{place}: it claims {claimed} {what}, more than its {file_size} bytes can hold. "
            "The file is damaged or was never filled: write it again."
        )


def check_format(path: Path, version: object) -> None:
    if version is not None and str(version).strip() not in (f"{FORMAT}", f"{FORMAT}.0"):
        raise InputError(
            f"{path}: its format is version {version!s:.20}, but this icheck reads {FORMAT}. Upgrade icheck."
        )
