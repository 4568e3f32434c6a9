"""The version of the files that icheck itself writes."""

from pathlib import Path

from icheck import InputError

FORMAT = 1


def check_format(path: Path, version: object) -> None:
    if version is not None and str(version).strip() not in (f"{FORMAT}", f"{FORMAT}.0"):
        raise InputError(
            f"{path}: its format is version {version!s:.20}, but this icheck reads {FORMAT}. Upgrade icheck."
        )
