"""One entry of a report's diagnosis."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A likely cause of a verdict other than "pass". docs/report.md lists the causes and their values.

    Its fields can also be read as in the JSON: `finding["cause"]`.
    """

    cause: str
    name: str | None = None
    value: float | None = None
    uncertainty: float | None = None
    message: str

    def __getitem__(self, key: str) -> Any:
        return asdict(self)[key]
