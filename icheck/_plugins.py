"""What installed packages offer through entry points. icheck's own readers are found in the same way."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import EntryPoints, entry_points
from typing import Any


@cache
def _all_entry_points() -> EntryPoints:
    """One search for all groups, since each looks through every installed package."""
    points: Any = entry_points()
    return EntryPoints(
        point for group in points.groups if "icheck" in group for point in points.select(group=group)
    )


def plug_ins(group: str, is_fit: Callable[[Any], bool]) -> tuple[list[Any], dict[str, str]]:
    """The group's objects in the order of their names; and by name, why any others could not be loaded."""
    loaded, broken = [], {}
    for point in sorted(_all_entry_points().select(group=group), key=lambda point: point.name):
        try:
            if not is_fit(each := point.load()):
                raise TypeError(f"it does not fulfil the contract of {group}")
            loaded.append(each)
        except (Exception, SystemExit) as error:  # one package must not bar the others
            broken[point.name] = f"{type(error).__name__}: {error}"
    return loaded, broken
