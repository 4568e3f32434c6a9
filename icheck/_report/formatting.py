"""Numbers and users' text, made fit to show."""

import json
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from icheck._report.fields import ReportFields

_TESTED = {
    "own": "The run's own deck: this tests the code's numerics, not the set-up.",
    "amended": "The run's own deck, amended: this tests the code's numerics, and the set-up only where amended.",
    "other": "Not the run's own deck: this tests the set-up as well as the code's numerics.",
    "unknown": "icheck cannot tell whether the run was made from this. If so, only the code's numerics are "
    "tested; if not, the set-up too.",
}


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


def score_with_floor(report: ReportFields) -> str:
    if report.score is None:
        return "n/a"
    return f"{report.score:.2e} ± " + ("unknown" if report.floor is None else f"{report.floor:.1e}")


def bounds(report: ReportFields) -> str:
    if report.score_low is None:
        return "n/a"
    return f"{report.score_low:.2e} " + (
        "or more" if report.score_high is None else f"to {report.score_high:.2e}"
    )


def worst_plane(report: ReportFields) -> str | None:
    """An axis's own plane, unless a law between two is more than twice as far off: a fault shows in those too."""
    return max(report.planes, key=lambda name: report.planes[name] / len(name), default=None)


def plane_figure(report: ReportFields) -> str:
    worst = worst_plane(report)
    return "not checked" if worst is None else f"{report.planes[worst]:.2e} in {printable(worst)}"


def particle_figure(report: ReportFields) -> str:
    figure = report.score_parts.get("particles")
    return "not checked" if figure is None else f"{figure:.2e}"


def beamline_figures(report: ReportFields) -> list[tuple[str, str, str]]:
    """The name, value and meaning of those that only a beamline has."""
    if not report.beamline:
        return []
    rows = [
        ("reference", number(report.score_parts.get("reference")), "the reference particle's error, likewise")
    ]
    if pair_free := report.beamline["pair_free"]:
        floor = max(pair_free["score_high"] - pair_free["score"], pair_free["score"] - pair_free["score_low"])
        rows.append(
            (
                "pair-free",
                f"{pair_free['score']:.2e} ± {floor:.1e}",
                "the laws that no space charge enters, likewise",
            )
        )
    return rows


def method(report: ReportFields) -> str:
    """How the run was followed between its dumps."""
    if report.beamline:
        how = "the laws of the moments"
        if report.method == "replay":
            how += f", with replay over {100 * (report.replayed or 0):.3g} % of the intervals"
        return f"{how}; {100 * report.beamline['judged']:.3g} % of the line was judged"
    if report.method == "interpolation":
        return report.method
    how = f"twin: {report.scheme}" if report.method == "twin" else "exact replay"
    step = f", step {report.step:.6g}" if report.method == "twin" and report.step else ""
    return f"{how}{step}, over {100 * (report.replayed or 0):.3g} % of the gaps"


def what_was_tested(report: ReportFields) -> str:
    """Empty if the model is no deck."""
    return _TESTED.get(str(report.deck), "")


def what_was_read(report: ReportFields) -> str:
    about = report.provenance
    parts = [about.get("format"), f"{report.frames:,} dumps"]
    if report.beamline:
        parts[1:] = [f"{report.frames:,} rows", f"{report.beamline['dumps']:,} of them dumps"]
    if report.particles:
        parts.append(f"{report.particles:,} particle{'s' * (report.particles > 1)}")
    if "start" in about:
        parts += [
            f"axes {about['axes']}",
            f"{'s' if report.beamline else 't'} = {about['start']:.6g} to {about['end']:.6g}",
        ]
    return ", ".join(filter(None, parts))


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
