"""One entry of a report's diagnosis."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A likely cause of a verdict other than "pass". docs/diagnosis.md lists the causes and their values.

    Attributes:
        cause: A fixed word, such as "time_step" or "element".
        name: The element, constant, axis or particle at fault, if there is one.
        value, uncertainty: The fault's size, and the error of a fitted one. What they measure depends on the cause.
        message: The finding in words, with what to do about it.

    The fields can also be read as in the JSON: `finding["cause"]`.
    """

    cause: str
    name: str | None = None
    value: float | None = None
    uncertainty: float | None = None
    message: str

    def __getitem__(self, key: str) -> Any:
        return asdict(self)[key]
