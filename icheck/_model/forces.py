"""Forces that other packages supply: their contract, and the entries of `[[forces]]` that name them."""

import inspect
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import entry_points
from typing import Any, Protocol

from numpy.typing import ArrayLike

from icheck._errors import InputError, suggest
from icheck._model.constants import FORCE_VARIABLES, PAIR_VARIABLES, number

GROUP = "icheck.forces"


class Force(Protocol):
    """An external force on each particle. Name its class in the entry-point group `icheck.forces`.

    The class need not inherit from this one. It is called with the keys of its `[[forces]]` entry. A key
    that is annotated as `float` is a constant of the model, which the diagnosis may fit.

    `push` names the variables that it needs as its arguments: any of t, x, y, z, vx, vy, vz, m, q and type.
    They are read-only arrays of one shape, which may hold many particles at many times, or only a sample of
    them. So each element of the result must depend only on the same element of the arguments.
    Trial steps may ask far from where the run went, or at NaN. Where it has no value, give NaN and do not raise.

    It may also have
    - `energy`, the potential energy of a particle, with arguments like those of `push` but no velocity.
      Without it, the force's work counts as power that is fed in from outside;
    - `edges(start, end)`, the times in this span at which the force jumps or has a corner;
    - `has_kinks = True`, if it jumps or has a corner as a particle moves, as at the rim of a field map.
    """

    def push(self, *variables: Any, **by_name: Any) -> Sequence[ArrayLike]:
        """The force on one real particle along x, y and z: three arrays or numbers."""


@cache
def force_class(kind: str) -> type[Force]:
    installed = entry_points(group=GROUP)
    if kind not in installed.names:
        remedy = suggest(kind, sorted(installed.names)) if installed else "Install the package that has it."
        raise InputError(f"[[forces]] kind {kind!r:.60} is not installed. {remedy}")
    try:
        found: type[Force] = installed[kind].load()
    except Exception as error:
        raise InputError(
            f"[[forces]] kind {kind!r} cannot be loaded: {error!r}. Install it again."
        ) from error
    if not (inspect.isclass(found) and hasattr(found, "push")):
        raise InputError(f"[[forces]] kind {kind!r} must be a class with a method `push`.")
    return found


def constant_keys(kind: str) -> dict[str, Any]:
    """The keys that are constants of the model, each with its default, or None."""
    keys = inspect.signature(force_class(kind)).parameters.values()
    return {
        key.name: None if key.default is key.empty else key.default
        for key in keys
        if key.annotation in (float, "float")
    }


def arguments_of(entry: Mapping[str, Any], constants: Mapping[str, float]) -> dict[str, Any]:
    """What the entry's class is called with."""
    kind = entry["kind"]
    numbers = {key: number(entry[key], constants, f"[[forces]] {kind} {key}") for key in constant_keys(kind)}
    return {key: value for key, value in entry.items() if key != "kind"} | numbers


def make_force(kind: str, arguments: Mapping[str, Any]) -> Force:
    made = force_class(kind)
    try:
        return made(**arguments)
    except Exception as error:
        raise InputError(f"[[forces]] {kind} refuses its keys: {error}") from error


def variables_of(kind: str, method: str = "push") -> tuple[str, ...]:
    """The arguments of its `push` or its `energy`."""
    wanted = tuple(inspect.signature(getattr(force_class(kind), method)).parameters)[1:]
    known = [name for name in FORCE_VARIABLES if method == "push" or not name.startswith("v")]
    if unknown := [name for name in wanted if name not in known]:
        raise InputError(
            f"[[forces]] {kind}: its `{method}` takes {unknown[0]!r}. It may take only {', '.join(known)}."
        )
    return wanted


def with_named_constants(
    entries: Any, constants: Mapping[str, Any]
) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The checked entries and `[constants]`, with each number of a force moved there under its key's name.

    So the diagnosis finds all that it may fit in one table. A name that is taken gets the entry's number.
    """
    if not isinstance(entries, list) or not all(
        isinstance(entry, Mapping) and isinstance(entry.get("kind"), str) for entry in entries
    ):
        raise InputError(
            "each entry of [[forces]] needs an installed force as its kind. For formulas, write [force]."
        )
    entries, constants = [_completed(entry) for entry in entries], dict(constants)
    for place, entry in enumerate(entries, start=1):
        for key in constant_keys(entry["kind"]):
            if not isinstance(entry[key], str):
                name = key
                while name in (*constants, *FORCE_VARIABLES, *PAIR_VARIABLES, "pi"):
                    name += f"_{place}"
                constants[name], entry[key] = entry[key], name
    return entries, constants


def _completed(entry: Mapping[str, Any]) -> dict[str, Any]:
    """With the defaults of its constants, so that a stored model outlives a change to those."""
    kind = entry["kind"]
    known, defaults = inspect.signature(force_class(kind)).parameters, constant_keys(kind)
    if unknown := [key for key in entry if key not in ("kind", *known)]:
        raise InputError(
            f"[[forces]] {kind} has no key {unknown[0]!r:.60}. {suggest(str(unknown[0]), known)}"
        )
    completed = {"kind": kind, **defaults, **entry}
    for key in defaults:
        if isinstance(completed[key], bool) or not isinstance(completed[key], str | int | float):
            raise InputError(
                f"[[forces]] {kind} needs {key}, as a number or an expression in the [constants]."
            )
    return completed
