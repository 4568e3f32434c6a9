"""Which of a folder's files one run of elegant wrote. Each says so in its description."""

import re
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from icheck import InputError
from icheck.toolkit.files import natural

from ..formats.sdds import header_of

COORDINATES = ("x", "xp", "y", "yp", "t", "p")
SIGMA, CENTROID, WATCH, FINAL, INITIAL, PARTICLES = range(6)
_MOST_FILES = 20_000  # of a folder
_DESCRIPTION = re.compile(r"--input:\s*(.*?)\s+lattice:")
_DUMPS = {"watch-point phase space": WATCH, "output phase space": FINAL, "bunched-beam phase space": INITIAL}


class Origin(NamedTuple):
    """What a file holds, and the deck that made it. That is empty if the file does not say."""

    role: int
    deck: str


def origin_of(path: Path) -> Origin | None:
    """None for a file that holds nothing of a beam, or is too damaged to tell."""
    try:
        status = path.stat()
        return _origin(path.absolute(), status.st_mtime_ns, status.st_size)
    except (OSError, InputError):
        return None


@lru_cache(maxsize=_MOST_FILES)
def _origin(path: Path, *version: int) -> Origin | None:
    if (header := header_of(path)) is None:
        return None
    deck = found[1] if (found := _DESCRIPTION.search(header.description.get("text", "")[:2000])) else ""
    contents = header.description.get("contents", "")
    if "s12" in header.columns and (contents.startswith("sigma") or not deck):  # &moments_output has it too
        return Origin(SIGMA, deck)
    if {"s", "Cx", "Particles"} <= header.columns.keys() and "xBPMWeight" not in header.columns:
        return Origin(CENTROID, deck)
    if set(COORDINATES) <= header.columns.keys():
        return Origin(_DUMPS.get(contents, PARTICLES), deck)
    return None


def files_of_run(path: Path) -> dict[Path, int]:
    """The roles of the files that belong with this one, its statistics first.

    If one deck wrote several sets of statistics, the root names tell them apart. `PARTICLES` are all other files of
    particles, one of which the run may have started from.
    """
    if (own := origin_of(path)) is None or own.role == PARTICLES:
        return {}
    try:
        others = sorted(islice(path.parent.iterdir(), _MOST_FILES), key=natural)
    except OSError:
        others = [path]
    origins = {each: origin for each in others if not each.name.endswith("~") and (origin := origin_of(each))}
    ours = {each: role for each, (role, deck) in origins.items() if deck == own.deck and role != PARTICLES}
    roles = list(ours.values())
    if not own.deck or any(roles.count(role) > 1 for role in (SIGMA, CENTROID, FINAL)):
        ours = {each: role for each, role in ours.items() if _root(each) == _root(path)}
    ours = {each: role for each, role in ours.items() if role != own.role or role == WATCH} | {path: own.role}
    if SIGMA in ours.values():
        ours |= {each: PARTICLES for each, (role, _) in origins.items() if role >= WATCH and each not in ours}
    return dict(sorted(ours.items(), key=lambda item: (item[1], natural(item[0]))))


def _root(path: Path) -> str:
    return Path(re.sub(r"\.(gz|xz|bz2)$", "", path.name)).stem
