"""The text of model.toml and of its focusing table, as plain Python values."""

import re
import tomllib
from pathlib import Path
from typing import Any

from icheck._errors import InputError
from icheck._text.cells import Dialect, tidy

MAX_LENGTH = 1 << 20
MAX_NESTING = 16

_STRING_OR_COMMENT = re.compile(r'''"""(?s:.*?)(?:"""|\Z)|"(?:\\.|[^"\\\n])*+"?|'[^'\n]*+'?|#.*''')
_QUOTES = str.maketrans("„«»″‘’‚", '""""\'\'\'')
_BARE_NUMBER = re.compile(r"^([^=#\n]*+= *)([-+.,\d][-+.,\deEdD]*+)(?=[ \t]*+(?:#|$))", re.M)
_SPACED_KEY = re.compile(r"^([ \t]*+)(\w++(?: ++\w++)++|\w*?[^\0-\x7f]\w*+)(?= *+=)", re.M)
_OWN_NAMES = ("constants", "columns", "forces")  # tables whose keys are not ours


def parse_toml(source: str) -> dict[str, Any]:
    """The content, with tables and keys in our spelling. Slips that have only one meaning are mended."""
    if len(source) > MAX_LENGTH:
        raise InputError(f"it has {len(source)} characters; the limit is {MAX_LENGTH}.")
    try:
        content = _load(source)
    except tomllib.TOMLDecodeError:
        mended = _SPACED_KEY.sub(r'\1"\2"', tidy(source).translate(_QUOTES))
        mended = _BARE_NUMBER.sub(_mended_number, re.sub(r"^```.*", "", mended, flags=re.M))
        try:
            content = _load(mended)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"this is not valid TOML: {error}.{_advice(str(error), source)}") from None
    return dict(_respelled(content, ()))


def _load(source: str) -> dict[str, Any]:
    bare = _STRING_OR_COMMENT.sub("_", source)
    depth = 0
    for bracket in re.findall(r"[\[\]{}]", bare):
        depth = depth + 1 if bracket in "[{" else max(depth - 1, 0)
        if depth > MAX_NESTING:
            break
    if depth > MAX_NESTING or re.search(rf"(?:\.[\w \t-]*+){{{MAX_NESTING}}}", bare):
        raise InputError(
            f"it nests over {MAX_NESTING} levels deep, which is the limit. Is this a model file?"
        )
    if re.search(r"(?<!\w)\w{200}", bare):
        raise InputError("it has a name or a number of 200 characters or more. Shorten it.")
    return tomllib.loads(source)


def _mended_number(match: re.Match[str]) -> str:
    """A number as Fortran or a spreadsheet writes it, in TOML's form."""
    key, text = match.groups()
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise InputError(
            f"{key}{text} could have a decimal comma or a thousands separator. "
            f"Write {text.replace(',', '.')} or {text.replace(',', '')}."
        )
    value = Dialect().number(text)
    value = Dialect(decimal=",").number(text) if value is None else value
    return match[0] if value is None or re.fullmatch(r"[-+]?(0|[1-9]\d*)", text) else f"{key}{value!r}"


def _advice(error: str, source: str) -> str:
    number = re.search(r"line (\d+)", error)
    line = "".join(source.split("\n")[int(number[1]) - 1 :][:1]).strip() if number else ""
    if "overwrite" in error or "twice" in error:
        remedy = "State each table and key once; only [[lattice]] repeats."
    elif "\\" in line:
        remedy = "Write paths with / in place of \\."
    else:
        remedy = "Write key = value, with words and expressions in quotes, and begin comments with #."
    return f" The line is {line!r:.80}. {remedy}" if line else f" {remedy}"


def _respelled(value: Any, place: tuple[str, ...]) -> Any:
    if isinstance(value, list):
        return [_respelled(item, place) for item in value]
    if not isinstance(value, dict):
        return value
    own = place == ("particles", "species") or (len(place) == 1 and place[0] in _OWN_NAMES)
    table: dict[str, Any] = {}
    for key, item in value.items():
        name = tidy(key).strip()
        name = name if own else re.sub(r"[\s-]+", "_", name.lower())
        if name in table:
            raise InputError(f"{'.'.join([*place, name])} is stated twice, in different spellings. Keep one.")
        table[name] = _respelled(item, (*place, name))
    return table


def read_focusing_table(path: Path) -> dict[str, Any]:
    """The columns t and x, y or z of a table of k(t), and the names of the others."""
    from icheck._text.table import TextTable, joined

    if not path.is_file():
        raise InputError(f"[focusing] table: there is no file {path}. Name it relative to the model file.")
    table = TextTable(path, note=None)
    known = {"t": "t", "time": "t", "s": "t"} | {f"{k}{axis}": axis for axis in "xyz" for k in ("", "k")}
    words = {name: re.sub(r"[\s_]", "", name.lower()) for name in table.names if name}
    ours = [known[words[name]] for name in table.names if words.get(name) in known]
    if "t" not in ours or len(ours) < 2 or len(set(ours)) < len(ours):
        found = ", ".join(filter(None, table.names)) if table.layout.has_header else "no header"
        raise InputError(
            f"{path}: it needs a header that names t and some of x, y, z, each once, but has {found:.200}."
        )
    ignored = [name for name, word in words.items() if word not in known]
    lacking = [axis for axis in "xyz" if axis not in ours]
    for name in ignored if lacking else ():  # a misspelt strength would silently be zero
        strength = rf"k.*|(omega|w)?2?[{''.join(lacking)}]+[k2]?"
        if re.fullmatch(strength, words[name]) and not table.is_text(name):
            raise InputError(
                f"{path}: its column {name!r} may be meant as a strength. Name it {' or '.join(lacking)}, or delete it."
            )
    rows = joined(table.blocks([name for name in words if name not in ignored]), str(path))
    return {known[words[name]]: values.tolist() for name, values in rows.items()} | {"ignored": ignored}
