"""ImpactX's input deck."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from icheck import InputError
from icheck.toolkit.files import suggest

from .. import DeckReader
from ..common import QUOTING, listed, opening_text
from ..formats.amrex_inputs import CONSTANTS, AmrexInputs
from .elements import PASSIVE, translated

_SIGNS = re.compile(r"(?m)^[^\S\n]*+(?:lattice\.elements|beam\.kin_energy|\[lattice\])[^\S\n]*+(?:=|$)")
MAX_PERIODS = 10**9
_MOST_LEVELS = 16
_LOOKED_AT = 1 << 20  # bytes
_ELECTRON, _PROTON, _CHARGE = (CONSTANTS[name] for name in ("m_e", "m_p", "q_e"))
_SPECIES = {
    "electron": (_ELECTRON, -_CHARGE),
    "positron": (_ELECTRON, _CHARGE),
    "proton": (_PROTON, _CHARGE),
    "Hminus": (_PROTON + 2 * _ELECTRON, -_CHARGE),
}
_RADIATION = {"algo.csr": "coherent synchrotron radiation", "algo.isr": "incoherent synchrotron radiation"}
_TRACKING = ("particles", "envelope", "reference_orbit")
_OFF, _IN_3D = ("false", "off", "0"), ("3d", "true", "on", "1")
# Keys that change no orbit, or that belong to an effect which is named as a whole.
_HARMLESS = re.compile(
    r"algo\.(spin|strang_split|particle_shape|poisson_solver|mlmg_\w+|[ci]sr_\w+|space_charge\.\w+)|.*\.(nslice|name)"
)


@dataclass(frozen=True)
class _Keys:
    """The keys of one element of the deck, which all begin with its name."""

    inputs: AmrexInputs
    name: str

    def has(self, key: str) -> bool:
        return f"{self.name}.{key}" in self.inputs

    def number(self, key: str, default: float | None = None) -> float:
        return self.inputs.number(f"{self.name}.{key}", default)

    def numbers(self, key: str) -> list[float]:
        return self.inputs.numbers(f"{self.name}.{key}")

    def word(self, key: str, default: str) -> str:
        return self.inputs.word(f"{self.name}.{key}", default)

    def flag(self, key: str) -> bool:
        return self.inputs.flag(f"{self.name}.{key}")


class ImpactXDeck(DeckReader):
    """The model that an input file states: its lattice, its beam and its space charge."""

    name = "ImpactX deck"
    output_folders = ("openPMD", "diags")

    @classmethod
    def recognises(cls, path: Path) -> bool:
        text = opening_text(path, _LOOKED_AT, QUOTING)
        # WarpX has lattice.elements too.
        return ("kin_energy" in text or "beam_monitor" in text) and _SIGNS.search(text) is not None

    def tables(self) -> dict[str, Any]:
        inputs = AmrexInputs(self.path)
        self.paths = inputs.files.paths
        line = inputs.words("lattice.elements")[:: -1 if inputs.flag("lattice.reverse") else 1]
        elements, types = self._elements(inputs, line)
        if (tracking := inputs.word("algo.track", "particles")) not in _TRACKING:
            raise inputs.refusal("algo.track", f"is {tracking!r:.40}. {suggest(tracking, _TRACKING)}")
        sources = [name for name, word in types.items() if word == "source"]
        if not 1 <= (periods := inputs.number("lattice.periods", 1.0)) <= MAX_PERIODS:
            limit = f"Give from 1 to {MAX_PERIODS:,}, the limit."
            raise inputs.refusal("lattice.periods", f"is {periods:g}. {limit}")
        beam: dict[str, Any] = {"line": line, "periods": int(periods)}
        beam["tracking"] = "envelope" if tracking == "envelope" else "particles"
        if not any(inputs.flag(f"{name}.load_ref_particle", True) for name in sources):
            beam["kinetic_energy"] = inputs.number("beam.kin_energy")
        if (species := inputs.word("beam.particle")) not in _SPECIES:
            place, hint = inputs.place("beam.particle"), suggest(species, _SPECIES)
            raise InputError(f"{place}: the particle {species!r:.40} is unknown. {hint}")
        tables: dict[str, Any] = {
            "beam": beam,
            "particles": dict(zip(("mass", "charge"), _SPECIES[species], strict=True)),
            "interaction": {"kind": "none"},
            "outside": [
                {"name": _RADIATION[key], "where": "bends"} for key in filter(inputs.flag, _RADIATION)
            ],
            "lattice": elements,
        }
        if (boundary := inputs.word("algo.particle_bc", "open")) != "open":
            tables["outside"].append({"name": f"{boundary} ends of the bucket", "where": "everywhere"})
        if tracking == "reference_orbit":  # one particle has no space charge
            inputs.used.add("algo.space_charge")
        else:
            _add_space_charge(inputs, tables, has_source=bool(sources))
        if unread := _unread(inputs, types):
            keys = listed(unread, longest=None)
            self.note(f"The deck has keys that icheck does not know, and that were left out: {keys}.")
            tables["outside"].append({"name": f"the deck's {keys}", "where": "unknown"})
        return tables

    @staticmethod
    def _elements(inputs: AmrexInputs, line: list[str]) -> tuple[list[dict[str, Any]], dict[str, str]]:
        """Each element and line that the beam passes, once; and their types by name."""
        slices, elements, types = inputs.number("lattice.nslice", 1.0), [], {}
        pending = [(name, "lattice.elements") for name in line[::-1]]
        while pending:
            name, caller = pending.pop()
            if name in types:
                continue
            if f"{name}.type" not in inputs:
                raise inputs.refusal(caller, f"names {name!r:.60}, which has no type. Give it one.")
            keys, types[name] = _Keys(inputs, name), inputs.word(f"{name}.type")
            if types[name] != "line":
                elements.append(translated(types[name], name, keys, slices))
                continue
            inner = inputs.words(f"{name}.elements") if keys.has("elements") else []
            pending += [(each, f"{name}.elements") for each in inner[::-1]]
            order = {"repeat": int(keys.number("repeat", 1.0)), "reverse": keys.flag("reverse")}
            elements.append({"name": name, "kind": "line", "elements": inner} | order)
        return elements, types


def _add_space_charge(inputs: AmrexInputs, tables: dict[str, Any], has_source: bool) -> None:
    word, on_mesh = inputs.word("algo.space_charge", "false"), tables["beam"]["tracking"] == "particles"
    if word.lower() in _OFF:
        return
    if word.lower() not in (*_IN_3D, "2d"):
        tables["outside"].append({"name": f"{word} space charge", "where": "lengths"})
        return
    is_flat = word.lower() == "2d"
    if not has_source:
        if not (charge := inputs.number("beam.current" if is_flat else "beam.charge", 0.0)):
            return
        tables["particles"]["total_charge"] = abs(charge)
    tables["interaction"]["kind"] = "coulomb-2d" if is_flat else "coulomb"
    if on_mesh and inputs.word("algo.poisson_solver", "multigrid") != "fft":
        tables["outside"].append({"name": "the walls of the multigrid solver", "where": "lengths"})
    if on_mesh:
        tables["beam"]["mesh"] = _cells_across(inputs)


def _cells_across(inputs: AmrexInputs) -> list[float]:
    """The cells across the beam along each axis, on the finest level of the mesh that holds all of it."""

    def sizes(key: str, default: list[float], count: int = 1) -> list[float]:
        values = inputs.numbers(key) if key in inputs else default
        if len(values) < count or min(values) <= 0:
            raise inputs.refusal(key, f"needs {count} or more positive numbers. Mend it.")
        return values

    # Without n_cell, ImpactX takes one block of 8 cells for each process.
    cells, widths = sizes("amr.n_cell", [8.0] * 3, 3)[:3], sizes("geometry.prob_relative", [3.0])
    if not inputs.flag("geometry.dynamic_size", True):
        widths = [1.0]  # a fixed box, of which the beam fills an unknown share
    ratios = [ratio for ratio in sizes("amr.ref_ratio", [2.0]) for _ in "xyz"]
    ratios = sizes("amr.ref_ratio_vect", ratios, 3)
    across, width = [count / max(widths[0], 1.0) for count in cells], widths[0]
    for level in range(1, min(int(inputs.number("amr.max_level", 0.0)), _MOST_LEVELS) + 1):
        # ImpactX takes each level's share of level 0 from the level above it. The width is in beam widths.
        width *= (widths[level] if level < len(widths) else 1.0) / widths[0]
        if width < 1 - 1e-9:
            break
        first = 3 * min(level - 1, len(ratios) // 3 - 1)
        across = [count * ratio for count, ratio in zip(across, ratios[first:], strict=False)]
    return across


def _unread(inputs: AmrexInputs, types: dict[str, str]) -> list[str]:
    """Keys that may hold physics, and that nothing asked for."""
    owners = {"algo", "lattice", *(name for name, word in types.items() if word not in (*PASSIVE, "line"))}
    left = [key for key in inputs.entries if key not in inputs.used and not _HARMLESS.fullmatch(key)]
    return [key for key in left if key.partition(".")[0] in owners or key.rpartition(".")[0] in owners]
