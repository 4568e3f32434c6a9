"""What a deck or log does, from first command to last: its stages, and the files that it writes."""

import math
import re
from dataclasses import replace
from pathlib import Path

from icheck import InputError
from icheck.toolkit.files import head, suggest
from icheck.toolkit.models import Node

from ..common import check_limit, listed
from . import commands as kinds
from .clock import Clock
from .formulas import value
from .lines import Command, number, option, plain_style, positive, whole
from .script import SIGNS, LammpsScript, Log, located
from .setup import DeckState, DumpCommand
from .stages import RunStage, RunStages
from .units import DEFAULT_STEPS
from .variables import Variables

MAX_RUNS = 2000  # that differ from the one before
LOOKED_AT = 1 << 20  # bytes
_MOTION = {"x", "y", "z", "vx", "vy", "vz"}
_KEEPING = {*kinds.HARMLESS, "run", "variable", "next", "shell"}
_CHANGING = {*kinds.MOVING, *kinds.RENUMBERING, "create_atoms", "read_data"}


class History:
    """Follows a deck's commands without running them. `read` fills `stages`, as far as the deck is understood.

    Attributes:
        stages: One for each `run`, or for several in a row that are alike.
        outputs: The files that its commands write.
        is_log, is_whole: Whether the file is a log, and whether it holds every command of the run.
        epoch: It rises whenever the clock is set anew.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.paths = path, [path]
        self.notes: list[str] = []
        self.is_log, self.is_whole = False, True
        self.variables = Variables(lambda name: self.setup.meaning(name), self._now)
        self.stage_builder = RunStages(self.variables, self.notes.append)
        self.stages: list[RunStage] = []
        self.outputs: set[DumpCommand] = set()
        self.epoch = 0
        self._clear()

    def _clear(self) -> None:
        self.setup = DeckState(self.path.parent, self.variables, self.paths)
        self.clock, self.step = Clock(DEFAULT_STEPS["lj"]), 0.0
        self.epoch += 1
        self.events: list[str] = []
        # The variables that the last stage's forces read, for as long as nothing else has changed.
        self.in_force: dict[str, tuple[str, ...]] | None = None
        self.is_verlet, self.has_sums, self.has_written, self.minimizer = True, False, False, "cg"

    def read(self) -> None:
        log = Log(self.path)
        self.is_log = SIGNS.search(head(self.path, LOOKED_AT)) is not None
        script = None if self.is_log else LammpsScript(self.path, self.variables, self.paths)
        commands = (script or log).commands()
        self.is_whole, has_units = log.is_whole or not self.is_log, False
        for command in commands:
            with located(command.place):
                self.variables.learn(command.shown)
                self._apply(command)
                has_units |= command.words[0] == "units"
        if not self.stages or (self.is_log and not log.has_banner and not has_units):
            remedy = "Give the deck, since the log lacks commands." if self.is_log else "Give the main deck."
            raise InputError(f"{self.path}: it does not hold a whole run. {remedy}")
        if used := self.variables.defaults_used:
            text = listed((f"{name:.30} = {text:.30}" for name, text in used.items()), longest=None)
            self.notes.append(f"Index variables have the deck's values ({text}). `-var` would overrule them.")

    def _now(self, tree: Node) -> float:
        return float(value(tree, {"step": self.step, "t": self.clock.at(self.step), "dt": self.clock.dt}))

    def _apply(self, command: Command) -> None:
        name, *words = command.words
        if name in kinds.REFUSED:
            other = ", or continue from `write_data` and `read_data`" if name == "read_restart" else ""
            raise InputError(f"icheck cannot tell what `{name}` does to the run. Write a model.toml{other}.")
        if name not in kinds.ALL:
            hint = suggest(name[:30], kinds.ALL)
            raise InputError(f"the command {name!r:.30} is unknown. {hint if len(hint) < 60 else 'Mend it.'}")
        self.setup.apply(command)
        if name not in _KEEPING:
            self.in_force = None
        if name in _CHANGING or (name == "set" and _MOTION & set(words[2:])):
            self._disturb(name)
        match name:
            case "variable":
                self.variables.define(words)
            case "next":
                self.variables.advance([word for word in words if self.variables.is_listed(word)])
            case "units":
                self.clock = replace(self.clock, dt=DEFAULT_STEPS[words[0]])
            case "timestep" if (dt := positive(words[0])) != self.clock.dt:
                self.clock = Clock(dt, self.step, self.clock.at(self.step))
            case "reset_timestep":
                self._reset(float(whole(words[0])), option(words, "time"))
            case "run":
                self._run(command)
            case "minimize":
                self._minimize(command)
            case "min_style":
                self.minimizer = words[0]
            case "run_style":
                self.is_verlet = plain_style(words[0]) == "verlet"
            case "compute":
                self.has_sums |= words[2].startswith("reduce")
            case "write_dump":
                self.outputs.add(DumpCommand(words[0], words[2], ()))
            case "clear":
                self._clear()
            case "shell":
                self.notes.append("The deck's `shell` commands were not run.")
            case "python" if {"invoke", "source"} & set(words[:2]):
                self.notes.append("The deck's `python` commands were not run.")
                if not self.is_log:  # a log has the commands that they gave
                    self.setup.beyond["python"] = "whatever the deck's Python code does"

    def _disturb(self, name: str) -> None:
        self.events += [name] * self.has_written
        if name in kinds.RENUMBERING:
            self.setup.atoms.pool(any_type=name == "read_dump")
        if name in ("displace_atoms", "change_box", "minimize"):
            self.setup.atoms.forget("x", "y", "z")
        if name in ("change_box", "replicate", "read_dump"):
            self.setup.space.box = [math.nan] * 6

    def _reset(self, step: float, stated: list[str]) -> None:
        """A step that goes back takes the time back to zero."""
        before = self.clock.at(self.step)
        goes_back = step < self.step or (math.isnan(self.step) and not step)
        time = number(stated[0]) if stated else 0.0 if goes_back else self.clock.at(step)
        if math.isnan(self.step) and step and not stated:
            time = math.nan
        if not (step >= self.step and time >= before):
            self.epoch += 1
        elif time > before:
            self._disturb("reset_timestep")
        self.clock, self.step = Clock(self.clock.dt, step, time), step

    def _minimize(self, command: Command) -> None:
        """It counts its iterations as steps, and they are dumped like any other."""
        if stage := self._stage(command, math.nan if command.steps is None else command.steps):
            stage.outside.append(("minimize", "everywhere"))
        self._disturb("minimize")
        if self.minimizer.startswith("fire"):  # which has time steps of its own
            self.clock = replace(self.clock, time=math.nan)

    def _run(self, command: Command) -> None:
        words, first = command.words[1:], self.step
        between = words[words.index("every") + 2 :] if "every" in words else []
        words = words[: len(words) - len(between)]
        if any(re.split(r"\s", line.strip())[0] not in {*kinds.HARMLESS, "NULL"} for line in between):
            raise InputError("icheck does not follow the commands of `run every`. Write them as a loop.")
        planned = whole(words[0]) - (first if "upto" in words else 0.0)
        may_halt = not self.is_log and any(fix.style == "halt" for fix in self.setup.fixes.values())
        taken = math.nan if may_halt else planned if command.steps is None else command.steps
        if self.in_force is not None and self.in_force == self.variables.meanings(self.in_force):
            self.step = self.stages[-1].last = first + max(taken, 0)
        elif stage := self._stage(command, taken):
            start, stop = (next(map(whole, option(words, key)), None) for key in ("start", "stop"))
            steps: dict[str, Node] = {
                "first step": first,
                "start step": first if start is None else float(start),
                "stop step": first + planned if stop is None else float(stop),
            }
            self.variables.read.clear()
            self.stage_builder.fill(stage, self.setup, steps)
            self.in_force = None if stage.is_ramped else self.variables.meanings(self.variables.read)
            self.setup.atoms.forget("x", "y", "z")

    def _stage(self, command: Command, steps: float) -> RunStage | None:
        setup = self.setup
        dumps = [dump for dump in setup.dumps.values() if "vx" in dump.columns]
        tables = [DumpCommand(fix.group, file, ()) for fix in setup.fixes.values() if (file := fix.file())]
        self.outputs |= {*setup.dumps.values(), *tables}
        has_moments = bool(tables) and self.has_sums
        self.has_written |= bool(dumps) or has_moments
        if steps <= 0:
            return None
        check_limit(len(self.stages) + 1, MAX_RUNS, "there are", "different runs")
        system = self.stage_builder.system(setup)
        stage = RunStage(command.place, self.clock, self.step, self.step + steps, system)
        stage.epoch, stage.events, stage.is_verlet = self.epoch, self.events, self.is_verlet
        stage.dumps, stage.has_moments = dumps, has_moments
        self.stages.append(stage)
        self.step, self.events = stage.last, []
        return stage
