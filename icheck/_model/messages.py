"""Pydantic's findings, in the words of a model file."""

from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from icheck._errors import suggest


def explain(error: ValidationError, root: type[BaseModel], within: str = "") -> str:
    """One message for the first fault. A mistyped key goes first: it explains a missing one.

    `within` is the place of `root`, if that is not the whole model.
    """
    faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    fault = faults[0]
    keys, known = _follow(fault["loc"], root)
    place = " ".join([within, *map(str, keys[:1])]) if within else _place(keys)
    if fault["type"] == "extra_forbidden":
        return f"{place} is unknown. {_home(str(keys[-1]), root, keys) or suggest(str(keys[-1]), known)}"
    if fault["type"] == "missing":
        if keys[0] == "interaction":
            return '[interaction] kind is missing. Set it to "coulomb", "gravity", "coulomb-2d", "pair" or "none".'
        return f"{place} is missing. Add it."
    if fault["type"] == "value_error":
        return f"{place}: {fault['ctx']['error']}." if place else str(fault["ctx"]["error"])
    if fault["type"] == "model_type":
        return f"{place} must be a table of keys, not {fault['input']!r:.60}."
    if fault["type"] == "list_type" and keys in (["lattice"], ["outside"]):
        return f"{place} must be written [{place}], once for each element."
    return f"{place} is {fault['input']!r:.60}: {fault['msg'].replace('Input should', 'it must')}."


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def _follow(location: tuple[int | str, ...], root: type[BaseModel]) -> tuple[list[int | str], list[str]]:
    """The user's own keys along a location, and the keys allowed beside the last."""
    table: type[BaseModel] | None = root
    keys: list[int | str] = []
    known: list[str] = []
    for key in location:
        if isinstance(key, str) and (key in ("str", "float") or "[" in key):
            continue  # pydantic's label for one member of a union
        keys.append(key)
        if table is not None and isinstance(key, str):
            known = list(table.model_fields)
            if key in known:
                table = _table_in(table.model_fields[key].annotation)
    return keys, known


def _place(keys: list[int | str]) -> str:
    words = [f"number {key + 1}" if isinstance(key, int) else key for key in keys]
    return " ".join([f"[{words[0]}]", *words[1:]]) if words else ""


def _home(key: str, root: type[BaseModel], keys: list[int | str]) -> str | None:
    """Where a key belongs, if it is spelled right but stands in the wrong table."""
    homes = [
        name
        for name, field in root.model_fields.items()
        if name != keys[0] and (table := _table_in(field.annotation)) and key in table.model_fields
    ]
    return f"It belongs under [{homes[0]}]." if len(homes) == 1 else None
