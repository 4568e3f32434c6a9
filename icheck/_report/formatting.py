"""Numbers and users' text, made fit to show."""

import json
import re
import unicodedata
from collections.abc import Mapping
from typing import Any


def printable(text: str) -> str:
    """Control characters as escapes, so that text from a file can neither steer a terminal nor break XML."""
    return "".join(
        character.encode("unicode_escape").decode()
        if unicodedata.category(character) in ("Cc", "Cf", "Cs", "Cn", "Zl", "Zp")
        else character
        for character in text
    )


def number(value: float | None, form: str = ".2e") -> str:
    return "n/a" if value is None else format(value, form)


def toml_lines(model: Mapping[str, Any]) -> list[str]:
    """The lines of a model.toml, from what `Model.to_dict` gives."""
    lines = [f"{key} = {value}" for key, value in model.items() if key == "version"]
    for name, content in model.items():
        for table in content if isinstance(content, list) else [content] if isinstance(content, dict) else []:
            heading = f"[[{name}]]" if isinstance(content, list) else f"[{name}]"
            lines += _table_lines(heading, table)
    return lines


def _table_lines(heading: str, table: Mapping[str, Any]) -> list[str]:
    """Each species, and each change of the time step, gets a line of its own."""
    if heading == "[particles]" and isinstance(species := table.get("species"), dict):
        common = {key: value for key, value in table.items() if key != "species"}
        return _table_lines(heading, common) * bool(common) + _table_lines("[particles.species]", species)
    if heading == "[time]" and (steps := table.get("steps")):
        others = {key: value for key, value in table.items() if key != "steps"}
        opening = "steps = [  # from this step on: its time, and the time step"
        return [*_table_lines(heading, others), opening, *(f"    {toml_value(row)}," for row in steps), "]"]
    return ["", heading, *_toml_pairs(table)]


def toml_value(value: Any) -> str:
    """Text has the escapes of `printable`, as TOML writes them."""
    if isinstance(value, dict):
        return f"{{ {', '.join(_toml_pairs(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    # TOML cannot hold the stand-in for a byte of a name that is not UTF-8.
    written = re.sub("[\ud800-\udfff]", "\ufffd", json.dumps(value, ensure_ascii=False))
    return re.sub(r"[^ -~]", lambda found: _toml_character(found[0]), written)


def _toml_character(character: str) -> str:
    if printable(character) == character:
        return character
    return f"\\u{ord(character):04x}" if ord(character) <= 0xFFFF else f"\\U{ord(character):08x}"


def _toml_pairs(table: Mapping[str, Any]) -> list[str]:
    return [
        f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else toml_value(key)} = {toml_value(value)}"
        for key, value in table.items()
    ]
