"""elegant's .ele file, with its lattice."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from icheck import InputError

from .. import DeckReader
from ..common import QUOTING, opening_text
from .changes import divided, saved_line, with_directions
from .commands import (
    CHANGE_A_LATTICE,
    CHANGE_LATER_LATTICES,
    CHARGE,
    EFFECTS,
    ELECTRON_MASS,
    HARMLESS,
    Namelist,
    Sources,
    commands_in,
    particle_of,
)
from .elements import GlobalOptions
from .files import origin_of
from .lattice import Definition, Lattice
from .line import ModelLine
from .rpn import ELECTRON_MEV, Calculator

MAX_PASSES = 10**9
_SIGN = re.compile(r"(?m)^[^\S\n]*+&run_setup\b")


@dataclass
class _RunSetup:
    """A &run_setup and what follows it. `lattice` is None if its file is missing."""

    setup: Namelist
    lattice: Lattice | None
    commands: dict[str, Namelist] = field(default_factory=dict)
    divisions: list[Namelist] = field(default_factory=list)

    def command(self, name: str) -> Namelist:
        return self.commands.get(name, Namelist(name, self.setup.place))

    def file(self, key: str, deck: Path) -> str:
        return self.setup.word(key).replace("%s", self.setup.word("rootname") or deck.stem)

    def outputs(self, deck: Path) -> tuple[str, ...]:
        return tuple(self.file(key, deck) for key in ("sigma", "centroid", "output"))


class ElegantDeck(DeckReader):
    """The model of the run that an .ele file tracks: its line, its beam, and the effects that no model holds."""

    name = "elegant deck"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        text = opening_text(path, 1 << 17, (*QUOTING, ".log", ".out", ".stdout"))
        is_log = "This is elegant" in text  # which repeats the commands
        return _SIGN.search(text) is not None and not is_log

    @classmethod
    def preferred(cls, decks: list[Path], data: list[Path]) -> list[Path]:
        """elegant names its deck in each file. Failing that, the output has the deck's root name."""
        named = {Path(origin.deck).name for path in data if (origin := origin_of(path))}
        roots = {path.name.partition(".")[0] for path in data} | {path.stem for path in data}
        by_name = [each for each in decks if each.name in named]
        return by_name or [each for each in decks if each.stem in roots] or decks

    def tables(self) -> dict[str, Any]:
        sources = Sources(self.path.parent)
        try:
            tables = self._tables(self._tracked_run(sources), sources)
        except InputError as error:
            if str(error).startswith(str(self.path)):
                raise
            raise InputError(f"{self.path}: {error}") from None
        self.paths = sources.paths
        return tables

    def _tracked_run(self, sources: Sources) -> _RunSetup:
        calculator, tracked, lasting = Calculator(), list[_RunSetup](), dict[str, Namelist]()
        run, divisions = None, list[Namelist]()
        for command in commands_in(self.path, sources, calculator):
            if command.name == "stop":
                break
            if command.name == "run_setup":
                if run and not command.word("lattice"):  # the lattice stays, as it has become
                    changes = {name: each for name, each in run.commands.items() if name in CHANGE_A_LATTICE}
                    run = _RunSetup(command, run.lattice, changes)
                else:
                    search_path = command.word("search_path")
                    path = sources.find(command.word("lattice"), search_path)
                    run = _RunSetup(
                        command, Lattice(sources, calculator, search_path).read(path) if path else None
                    )
                if (count := command.number("element_divisions")) > 1:
                    divisions.append(Namelist("divide_elements", command.place, {"divisions": str(count)}))
                run.commands, run.divisions = run.commands | lasting, list(divisions)
            elif command.name == "divide_elements":
                divisions = [] if command.number("clear") else divisions
                divisions += [command] if command.word("name") else []
            elif not command.number("disable"):
                lasting |= {command.name: command} if command.name in CHANGE_LATER_LATTICES else {}
                if run:
                    run.commands[command.name] = command
                if run and command.name == "track":
                    tracked.append(replace(run, commands=dict(run.commands)))
        if run is None:
            raise InputError("it has no &run_setup. Name the deck that made the run.")
        writing = [each for each in tracked if any(each.outputs(self.path))] or tracked or [run]
        if len({each.outputs(self.path) for each in writing}) > 1:
            raise InputError(
                f"{self.path}: it tracks {len(writing)} times into different files, and a model holds one run. Give "
                "--model a copy that has only the commands of the run to be judged."
            )
        if (count := len(tracked)) > 1:
            self.note(f"The deck tracks {count} times. The run at {writing[-1].setup.place} was taken.")
        return writing[-1]

    def _tables(self, run: _RunSetup, sources: Sources) -> dict[str, Any]:
        setup, (mass, charge) = run.setup, particle_of(run.command("change_particle"))
        mev, passes = mass * ELECTRON_MEV, run.command("run_control").number("n_passes", 1)
        if not 1 <= passes <= MAX_PASSES:
            raise InputError(f"n_passes is {passes:g}. Give from 1 to {MAX_PASSES:,}, the limit.")
        order, is_concatenated = int(setup.number("default_order", 2)), setup.number("concat_order") == 1
        options = GlobalOptions(order, is_concatenated, -charge / (1e6 * mev))
        line = ModelLine(options, bool(setup.number("always_change_p0")))
        try:
            beam = line.beam(self._elements(run, sources), int(passes), setup.place)
        except InputError:
            raise
        except (ArithmeticError, ValueError):
            raise InputError(f"{setup.place}: a number of its lattice is out of range. Mend it.") from None
        if not setup.word("expand_for"):  # else a file of particles sets it
            beam["beta_gamma"] = setup.number("p_central") or setup.number("p_central_mev") / mev
        entries = list(line.entries.values())
        if lacking := list(dict.fromkeys(each["type"] for each in entries if each["kind"] == "unknown")):
            self.note(f"These of elegant's elements are outside the model: {'; '.join(lacking[:12])}.")
        return {
            "beam": beam,
            "particles": {"mass": mass * ELECTRON_MASS, "charge": charge * CHARGE},
            "interaction": {"kind": "none"},
            "outside": self._outside(run, any(each["kind"] == "sloped_cavity" for each in entries)),
            "lattice": entries,
        }

    def _elements(self, run: _RunSetup, sources: Sources) -> list[Definition]:
        setup, lattice = run.setup, run.lattice
        name = setup.word("use_beamline").upper()
        stated = lattice.line(name or lattice.used, setup.place) if lattice else []
        changes = [f"&{each}" for each in run.commands if each in CHANGE_A_LATTICE]
        if lattice and not changes:
            return divided(stated, run.divisions) if run.divisions else stated
        why = f"{changes[0]} changes the lattice" if changes else f"{setup.word('lattice')!r:.100} is missing"
        if run.divisions:
            raise InputError(
                f"{setup.place}: {why}, and a .param does not hold elements that are divided. Run it undivided, or "
                "write the lattice with &save_lattice and track that."
            )
        path = sources.find(run.file("parameters", self.path)) if setup.word("parameters") else None
        if path is None or setup.number("suppress_parameter_defaults"):
            raise InputError(
                f"{setup.place}: {why}, so icheck needs the values that the run had. Set parameters = %s.param in "
                "&run_setup, without suppress_parameter_defaults, and keep that file beside the deck."
            )
        sources.paths.append(path)
        self.note(f"Since {why}, the lattice was taken from {path.name}.")
        return with_directions(saved_line(path), stated, path)

    def _outside(self, run: _RunSetup, has_cavities: bool) -> list[dict[str, str]]:
        setup, control, track = run.setup, run.command("run_control"), run.command("track")
        is_scan = control.number("n_steps", 1) > 1 or bool(control.number("n_indices"))
        keeps_phases = control.number("first_is_fiducial") or not control.number("reset_rf_for_each_step", 1)
        reductions = ("use_linear_chromatic_matrix", "longitudinal_ring_only", "ibs_only")
        effects = {name: each in run.commands for each, name in EFFECTS.items()} | {
            "tracking backward": setup.number("back_tracking"),
            "statistics that join several steps": is_scan and setup.number("combine_bunch_statistics"),
            "RF phases from another beam": has_cavities and keeps_phases and is_scan,
            "a reduced form of tracking": any(map(track.number, reductions)),
        }
        known, shifts = {*HARMLESS, *EFFECTS, *CHANGE_A_LATTICE}, ("center_on_orbit", "offset_by_orbit")
        doubts = {f"the command &{each:.40}": True for each in run.commands if each not in known} | {
            "the terms that concat_order drops": setup.number("concat_order"),
            "the beam's shift onto the closed orbit": any(map(track.number, shifts)),
        }
        outside = [{"name": name, "where": "everywhere"} for name, acts in effects.items() if acts]
        return outside + [{"name": name, "where": "unknown"} for name, acts in doubts.items() if acts]
