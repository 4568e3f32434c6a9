"""A line that the run's commands have changed: cut into equal parts, or with the values of its .param file."""

import math
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from icheck import InputError

from ..common import word_list
from ..formats.sdds import pages_of
from .commands import Namelist
from .lattice import BENDS, MAX_ELEMENTS, Definition, ElementKeys, full_type

_DIVISIBLE = word_list(
    "DRIF EDRIFT CSRDRIFT SBEN RBEN CSBEND SOLE RFCA CWIGGLER QUAD SEXT OCTU KQUAD KSEXT KOCT KQUSE"
)
_MOST_RULES = 100


def divided(elements: list[Definition], rules: list[Namelist]) -> list[Definition]:
    """`rules` are &divide_elements. The first that fits an element counts."""
    first, last = rules[0].place, rules[-1].place
    if len(rules) > _MOST_RULES:
        raise InputError(f"{last}: there are over {_MOST_RULES} &divide_elements, which is the limit.")
    parts = {key: _parts(each, rules) for key, each in {id(each): each for each in elements}.items()}
    if sum(parts[id(each)][1] for each in elements) > MAX_ELEMENTS:
        raise InputError(f"{first}: divided so, the line has over {MAX_ELEMENTS:,} elements, the limit.")
    return [parts[id(each)][0] for each in elements for _ in range(parts[id(each)][1])]


def _fits(word: str, patterns: str) -> bool:
    return any(
        fnmatchcase(word, each.removeprefix("!")) != each.startswith("!")
        for each in patterns[:1000].upper().replace(",", " ").split()
    )


def _count(name: str, kind: str, length: float, rules: list[Namelist]) -> int:
    for rule in rules:
        is_excluded = _fits(name, f"{rule.word('exclude')} {rule.word('exclude_name_pattern')}")
        is_excluded |= _fits(kind, rule.word("exclude_type_pattern"))
        if _fits(name, rule.word("name", "*")) and _fits(kind, rule.word("type") or "*") and not is_excluded:
            count = rule.number("divisions") or length / (rule.number("maximum_length") or math.inf) + 0.5
            return int(min(max(count, 1), 2 * MAX_ELEMENTS))
    return 1


def _parts(element: Definition, rules: list[Namelist]) -> tuple[Definition, int]:
    keys = ElementKeys(element)
    if (kind := keys.type) not in _DIVISIBLE or (length := keys.number("L")) <= 0:
        return element, 1
    values = dict(keys.values)
    if kind == "RBEN":
        kind, wedge = "SBEN", keys.number("ANGLE") / 2
        length *= wedge / math.sin(wedge) if wedge else 1.0
        values |= {face: keys.number(face) + wedge for face in ("E1", "E2")}
    count = _count(element.name, kind, length, rules)
    values["L"] = length / count
    values |= {key: keys.number(key) / count for key in ("ANGLE", "VOLT") if key in values}
    if kind == "CSBEND" and count > 1:
        values["NSLICES"] = keys.number("NKICKS", keys.number("NSLICES", 4)) // count + 1
        values.pop("NKICKS", None)
    return replace(element, type=kind, values=tuple(values.items())), count


def saved_line(path: Path) -> list[Definition]:
    """The elements in their order, with the values that they had in the run."""
    lines = []
    texts = ["ElementName", "ElementType", "ElementParameter", "ParameterValueString", "ElementOccurence"]
    for page in pages_of(path, ["ParameterValue"], texts, lambda _: None):
        if len(page.rows) <= len(texts):
            raise InputError(
                f"{path}: it lacks one of the columns {', '.join(texts)}. Have elegant write it anew."
            )
        line: dict[tuple[str, str, float], dict[str, float | str]] = {}
        columns = (column.tolist() for column in page.rows.values())
        for number, name, kind, key, text, occurrence in zip(*columns, strict=True):
            if math.isfinite(number) or text:
                line.setdefault((name, kind, occurrence), {})[key.replace("_", "")] = text or number
        lines.append([Definition(*key[:2], str(path), tuple(values.items())) for key, values in line.items()])
        if lines[-1] != lines[0]:
            raise InputError(
                f"{path}: the lattice differs from step to step, and a model holds one lattice. Run the steps "
                "one at a time."
            )
        del lines[1:]
    if not lines:
        raise InputError(f"{path}: it has no whole row. Check that the run wrote its output.")
    return lines[0]


def with_directions(saved: list[Definition], stated: list[Definition], path: Path) -> list[Definition]:
    """A .param does not say which bends are reversed, so the .lte must."""
    ways: dict[str, list[bool]] = {}
    for each in stated:
        if full_type(each.type) in BENDS:
            ways.setdefault(each.name, []).append(each.is_reversed)
    for name, turned in ways.items():
        places = [at for at, each in enumerate(saved) if each.name == name] if any(turned) else []
        if len(places) % len(turned):
            raise InputError(
                f"{path}: it does not show which of the bends {name!r:.60} are reversed. Write the lattice with "
                "&save_lattice and output_seq = 1, and track that."
            )
        for count, at in enumerate(places):
            saved[at] = replace(saved[at], is_reversed=turned[count * len(turned) // len(places)])
    return saved
