"""The units that OPAL's files state, which have changed between its versions."""

from icheck import InputError

_PREFIXES = {
    "G": 1e9,
    "M": 1e6,
    "k": 1e3,
    "": 1.0,
    "c": 1e-2,
    "m": 1e-3,
    "u": 1e-6,
    "µ": 1e-6,
    "n": 1e-9,
    "p": 1e-12,
}


def in_units_of(base: str, stated: str, usual: str, place: str) -> float:
    """How many of `base`, such as "s", a stated unit is. `usual` counts where the file states none."""
    unit = stated.strip() or usual
    if not unit.endswith(base) or unit.removesuffix(base) not in _PREFIXES:
        raise InputError(f"{place}: its unit {unit!r:.20} is not known. Convert it to {usual}.")
    return _PREFIXES[unit.removesuffix(base)]
