"""How a command ends."""

import sys
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from icheck._report.formatting import printable

VERDICT_STATUS = {"pass": 0, "fail": 1, "inconclusive": 3}
BAD_INPUT, OUR_BUG = 2, 4


class Ending(NamedTuple):
    """The exit status; the message, if there is an error; and the files that hold this run's verdict all the same."""

    status: int
    error: str | None = None
    delivered: Collection[Path] = ()


def refusal(message: str, delivered: Collection[Path] = ()) -> Ending:
    """Say what is wrong with the usage or the input."""
    print(f"icheck: error: {printable(message)}", file=sys.stderr)
    return Ending(BAD_INPUT, message, delivered)
