"""JSON that every parser reads: null, never NaN."""

import json
import math
from collections.abc import Mapping
from typing import Any

SCHEMA = 1


def plain(value: Any) -> Any:
    """The same in Python's own types, with None for each number that is not finite."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def dumps(content: Mapping[str, Any]) -> str:
    return json.dumps(content, indent=2, allow_nan=False) + "\n"
