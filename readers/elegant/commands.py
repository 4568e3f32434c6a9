"""The commands of elegant's .ele file and of the files that it includes, and what they mean for the particles."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from os.path import isfile
from pathlib import Path

from icheck import InputError
from icheck.toolkit.files import suggest

from ..common import word_list
from ..formats.limits import MAX_FILES, DeckFiles
from .rpn import NUMBER, Calculator

_TOKEN = re.compile(r'"(?:\\.|[^"\\\n])*+"|![^\n]*|&\w+|\n|=|[^\s,="!&]+')
_CHANGE_ANY_LATTICE = word_list("transmute_elements insert_sceffects change_start change_end")
CHANGE_LATER_LATTICES = (*_CHANGE_ANY_LATTICE, "ignore_elements", "change_particle")
CHANGE_A_LATTICE = _CHANGE_ANY_LATTICE + word_list(
    """alter_elements load_parameters insert_elements replace_elements optimize vary_element error_element
    link_elements rf_setup correct correct_tunes chromaticity correct_coupling"""
)
EFFECTS = {
    "modulate_elements": "elements that are modulated",
    "ramp_elements": "elements that are ramped",
    "ignore_elements": "elements that are ignored",
    "ion_effects": "ions",
    "aperture_data": "apertures from a file",
    "aperture_input": "apertures from an input file",
    "obstruction_data": "obstructions",
}
HARMLESS = word_list(
    """run_control track change_particle global_settings semaphores subprocess rpn_load bunched_beam
    bunched_beam_moments sdds_beam error_control link_control steering_element twiss_output twiss_analysis
    coupled_twiss_output moments_output matrix_output closed_orbit floor_coordinates save_lattice print_dictionary
    slice_analysis sasefel particle_tunes correction_matrix_output amplification_factors tune_shift_with_amplitude
    analyze_map trace optimization_setup parallel_optimization_setup optimization_variable optimization_covariable
    optimization_term optimization_constraint set_reference_particle_output find_aperture momentum_aperture
    frequency_map chaos_map tune_footprint linear_chromatic_tracking_setup"""
)
ELECTRON_MASS, CHARGE = 9.1093897e-31, 1.60217733e-19  # elegant's own
_PARTICLES = {
    "electron": (1.0, -1.0),
    "positron": (1.0, 1.0),
    "proton": (1.6726485e-27 / ELECTRON_MASS, 1.0),
    "muon": (1.88353109e-28 / ELECTRON_MASS, -1.0),
}


class Sources(DeckFiles):
    """The .ele and the files that it names, which elegant looks for along a search path."""

    def named(self, name: str, place: str, shown: str, search_path: str = "") -> Path:
        """An included file, which must be there. `shown` is its name in the message."""
        if (path := self.find(name, search_path)) is None:
            raise InputError(f"{place}: the file {shown:.100} is missing. Put it beside the deck.")
        return path

    def find(self, name: str, search_path: str = "") -> Path | None:
        """As elegant would, if it ran in the deck's folder. Else a copy in that folder serves."""
        folders = [self.folder / each for each in search_path.split()[:MAX_FILES]] + [self.folder]
        places = [*(folder / name for folder in folders), self.folder / Path(name).name]
        return next(filter(isfile, places), None) if "\0" not in name + search_path else None


@dataclass
class Namelist:
    """One command, from &name to &end.

    Attributes:
        place: Its file and line, for messages.
        values: The text of each key.
        stored: For a value in parentheses, the number that it works out to, or why it has none.
    """

    name: str
    place: str
    values: dict[str, str] = field(default_factory=dict)
    stored: dict[str, float | str] = field(default_factory=dict)

    def word(self, key: str, default: str = "") -> str:
        word = self.values.get(key, default)
        if re.search(r"<\w+>|\{.*\}", word[:1000]):
            raise self._refusal(key, "it needs a macro or the shell, which icheck never runs")
        return "" if word == "NULL" else word

    def number(self, key: str, default: float = 0.0) -> float:
        if key not in self.values:
            return default
        word = self.word(key)
        value = self.stored.get(key, float(word) if NUMBER.fullmatch(word) else "it is no number")
        if isinstance(value, str) or not abs(value) < 1e100:
            raise self._refusal(key, value if isinstance(value, str) else "it is too large")
        return value

    def _refusal(self, key: str, why: str) -> InputError:
        return InputError(f"{self.place}: {key} is {self.values[key]!r:.60}, and {why}. Write out its value.")


def commands_in(path: Path, sources: Sources, calculator: Calculator) -> Iterator[Namelist]:
    """Each is given before the next is read, since its lattice may store numbers for those."""
    for command in _parsed(path, sources.text(path)):
        for key, word in command.values.items():
            if word.startswith("(") and word.endswith(")"):
                command.stored[key] = calculator.value(word[1:-1])
        if command.name == "rpn_expression":
            calculator.define(command.values.get("expression", ""))
        elif command.name != "include_commands":
            yield command
        elif not command.number("disable"):
            name = command.word("filename")
            yield from commands_in(sources.named(name, command.place, repr(name)), sources, calculator)


def _parsed(path: Path, text: str) -> Iterator[Namelist]:
    """Text between the commands is a comment."""
    command, line, words, is_fresh = None, 1, list[str](), True
    for token in map(re.Match[str].group, _TOKEN.finditer(text)):
        line += token == "\n"
        if token.lower() == "&end" and command:
            for key, sign, value in zip(words, words[1:], words[2:], strict=False):
                if sign == "=":
                    command.values[key] = value[1:-1] if value.startswith('"') else value
            yield command
            command, is_fresh = None, True
            continue
        if token.startswith("&") and token.lower() != "&end" and (is_fresh or command):
            if command:
                break
            command, words = Namelist(token[1:], f"{path}, line {line}"), []
        elif command and token != "\n" and not token.startswith("!"):
            words.append(token)
        is_fresh = token == "\n"
    if command:
        raise InputError(f"{command.place}: &{command.name:.40} has no &end. Add it.")


def particle_of(command: Namelist) -> tuple[float, float]:
    """The mass in units of `ELECTRON_MASS`, and the charge in units of `CHARGE`."""
    name, place = command.word("name", "electron").lower(), command.place
    if name in _PARTICLES:
        return _PARTICLES[name]
    if name != "custom":
        raise InputError(f"{place}: the particle {name!r:.40} is unknown. {suggest(name, _PARTICLES)}")
    mass, charge = command.number("mass_ratio"), -command.number("charge_ratio")
    if not (mass > 1e-9 and charge):
        raise InputError(f"{place}: a custom particle needs a mass_ratio and a charge_ratio. Give both.")
    return mass, charge
