"""Python's arguments, as the compiler tells them apart and as a kernel receives them."""

import operator
from typing import Any, TypeAlias

import numpy as np

_NUMBERS = frozenset((bool, int, float))
_PLAIN = 0x101  # NumPy's flags for C-contiguous and aligned

# For a tuple: its type, then for each item None, bool, int, float, (dtype, ndim, is_plain) or another signature.
Signature: TypeAlias = tuple[Any, ...]


def describe(values: tuple[Any, ...], slots: list[float]) -> Signature:
    """Adds each number to `slots`, and the address of each array."""
    signature: list[Any] = [type(values)]
    for value in values:
        if (kind := type(value)) in _NUMBERS:
            signature.append(kind)
            slots.append(value)
        elif isinstance(value, np.ndarray):
            signature.append((value.dtype, value.ndim, value.flags.num & _PLAIN == _PLAIN))
            slots.append(id(value))
        elif isinstance(value, tuple):
            signature.append(describe(value, slots))
        elif value is None:
            signature.append(None)
        else:  # one of NumPy's numbers, or of an enumeration
            slots.append(value.item() if isinstance(value, np.generic) else operator.index(value))
            signature.append(type(slots[-1]))
    return tuple(signature)
