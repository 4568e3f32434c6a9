"""The equal parts into which elegant cuts its elements, if it is told to."""

import math
from dataclasses import replace
from fnmatch import fnmatchcase

from icheck import InputError

from .commands import Namelist
from .element_types import full_type
from .keys import ElementKeys
from .lattice import MAX_ELEMENTS, Definition

_DIVISIBLE = (
    *("DRIF", "EDRIFT", "CSRDRIFT", "SBEN", "RBEN", "CSBEND", "SOLE", "RFCA", "CWIGGLER"),
    *("QUAD", "SEXT", "OCTU", "KQUAD", "KSEXT", "KOCT", "KQUSE"),
)
_MOST_RULES = 100


def divided(elements: list[Definition], rules: list[Namelist]) -> list[Definition]:
    """`rules` are &divide_elements. The first that fits an element counts."""
    if len(rules) > _MOST_RULES:
        raise InputError(
            f"{rules[-1].place}: there are over {_MOST_RULES} &divide_elements, which is the limit."
        )
    parts = {key: _parts(each, rules) for key, each in {id(each): each for each in elements}.items()}
    if sum(parts[id(each)][1] for each in elements) > MAX_ELEMENTS:
        raise InputError(
            f"{rules[0].place}: divided so, the line has over {MAX_ELEMENTS:,} elements, the limit."
        )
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
    keys = ElementKeys(element, kind := full_type(element.type))
    if kind not in _DIVISIBLE or (length := keys.number("L")) <= 0:
        return element, 1
    values = dict(keys.values)
    if kind == "RBEN":
        kind, wedge = "SBEN", keys.number("ANGLE") / 2
        length *= wedge / math.sin(wedge) if wedge else 1.0
        values |= {face: keys.number(face) + wedge for face in ("E1", "E2")}
    count = _count(element.name, kind, length, rules)
    values |= {"L": length / count} | {
        key: keys.number(key) / count for key in ("ANGLE", "VOLT") if key in values
    }
    if kind == "CSBEND" and count > 1:
        values["NSLICES"] = keys.number("NKICKS", keys.number("NSLICES", 4)) // count + 1
        values.pop("NKICKS", None)
    return replace(element, type=kind, values=tuple(values.items())), count
