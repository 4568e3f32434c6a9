"""Write docs/commands.md and docs/reference.md from the docstrings: python docs/make_reference.py"""

import dataclasses
import inspect
import re
import textwrap
from importlib import import_module
from pathlib import Path
from typing import Any

import typer

from icheck import InputError
from icheck._cli.app import app

MODULES = {
    "icheck": "[From Python](python.md) has examples.",
    "icheck.testing": "",
    "icheck.paper": "[The paper, reproduced](paper.md#library-functions) has the formulas.",
    "icheck.forces": "",
    "icheck.readers": "",
    "icheck.toolkit.files": "",
    "icheck.toolkit.models": "",
}
NOTICE = "<!-- Made from the docstrings by `python docs/make_reference.py`. Edit those, not this page. -->"


def pages() -> dict[str, str]:
    """The text of each page, by its file name."""
    parts = {"commands.md": _commands(), "reference.md": _names()}
    return {name: "\n\n".join(filter(None, blocks)) + "\n" for name, blocks in parts.items()}


def _commands() -> list[str]:
    group: Any = typer.main.get_command(app)
    blocks = ["# Commands", NOTICE, _prose(group.help), _flags(group)]
    for name, command in group.commands.items():
        needed = [_spelling(entry) for entry in command.params if entry.required]
        usage = f"```text\nicheck {name} {' '.join(needed)} [OPTIONS]\n```"
        blocks += [f"## icheck {name}", usage, _prose(command.help), _flags(command)]
    return blocks


def _flags(command: Any) -> str:
    rows = ["| Argument | Meaning | Default |", "| --- | --- | --- |"]
    for entry in command.params:
        shown = entry.default is not None and entry.default is not False and not entry.required
        default = f"`{entry.default}`" if shown else ""
        short = "".join(f"`{flag}`, " for flag in entry.opts[1:])
        panel = entry.rich_help_panel or ""
        meaning = f"Fault: {entry.help}" if panel.startswith("Faults") else entry.help
        if "|" in (entry.metavar or ""):  # a bar would end the cell
            meaning += f" One of {', '.join(f'`{word}`' for word in entry.metavar.split('|'))}."
        rows.append(f"| {short}`{_spelling(entry)}` | {meaning} | {default} |")
    return "\n".join(rows)


def _spelling(entry: Any) -> str:
    value = entry.metavar if entry.metavar and "|" not in entry.metavar else "VALUE"
    if entry.param_type_name == "argument":
        return value
    return entry.opts[0] if entry.is_flag else f"{entry.opts[0]} {value}"


def _names() -> list[str]:
    shapes = "In the shape of an array, F counts the dumps, N the particles and D the axes."
    blocks = ["# Python names", NOTICE, shapes]
    for name, pointer in MODULES.items():
        module = import_module(name)
        blocks += [f"## {name}", _prose(module.__doc__), pointer]
        public = [inspect.unwrap(getattr(module, entry)) for entry in module.__all__]
        for function in sorted(filter(inspect.isfunction, public), key=lambda f: f.__name__ != "validate"):
            call = _call(f"{name}.{function.__name__}", function)
            blocks += [f"### {function.__name__}", call, _prose(function.__doc__)]
        for kind in filter(inspect.isclass, public):
            blocks += _class(name, kind, public)
    return blocks


def _class(module: str, kind: type, public: list[Any]) -> list[str]:
    blocks = [f"### {kind.__name__}"]
    if "__init__" in vars(kind) and not dataclasses.is_dataclass(kind) and kind.__name__ != "Remote":
        blocks.append(_call(f"{module}.{kind.__name__}", kind.__init__))
    if kind.__base__ in [*public, ValueError, InputError]:
        blocks.append(f"A subclass of `{kind.__base__.__name__}`.")
    blocks.append(_prose(vars(kind)["__doc__"]))
    if dataclasses.is_dataclass(kind):
        fields = [f"`{field.name}`" for field in dataclasses.fields(kind) if field.name[0] != "_"]
        blocks.append(textwrap.fill(f"Fields: {', '.join(fields)}.", 120))
    for name, member in list(vars(kind).items()):
        method = getattr(member, "__func__", member)
        if name[0] != "_" and inspect.isfunction(method) and method.__module__.startswith("icheck"):
            title = f"{kind.__name__}.{name}"
            remark = "A class method." if isinstance(member, classmethod) else ""
            blocks += [f"#### {title}", _call(title, method), _prose(method.__doc__), remark]
    return blocks


def _call(name: str, function: Any) -> str:
    """Without the annotations, which name private types."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "cls")
    ]
    call = textwrap.fill(f"{name}{inspect.Signature(parameters)}", 100, subsequent_indent="    ")
    return f"```text\n{call}\n```"


def _prose(docstring: str | None) -> str:
    """A docstring as Markdown. Its indented entries, such as those under `Args:`, become a list."""
    if not docstring:
        raise ValueError("A public name has no docstring.")
    blocks = []
    for paragraph in inspect.cleandoc(docstring).split("\n\n"):
        lead, *entries = re.split(r"\n    (?=\S)", paragraph)
        if paragraph.startswith(">>> "):
            blocks.append(f"```python\n{paragraph.removeprefix('>>> ')}\n```")
        elif entries:
            blocks += [lead.replace("Args:", "Arguments:"), "\n".join(map(_entry, entries))]
        else:
            blocks.append(paragraph.replace("\n- ", "\n\n- ", 1))
    return re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", "\n\n".join(blocks))


def _entry(text: str) -> str:
    names, meaning = " ".join(text.split()).split(": ", 1)
    return f"- {', '.join(f'`{name}`' for name in names.split(', '))}: {meaning}"


if __name__ == "__main__":
    for file, text in pages().items():
        Path(__file__).with_name(file).write_text(text, encoding="utf-8")
