"""The physics of a `run` command, or of several in a row that are alike."""

import hashlib
import math
from dataclasses import dataclass, field

import numpy as np

from icheck import InputError
from icheck.toolkit.models import Call, Node, names

from ..common import Floats, Note
from . import commands as kinds
from .clock import Clock, in_time, is_finite
from .fixes import Fix, force_of
from .formulas import TESTS, call, rebuilt, replaced, value
from .lines import USE_THE_LOG
from .pairs import Term, Types
from .population import shared
from .script import located
from .setup import DeckState, DumpCommand
from .units import COULOMB_CONSTANTS
from .variables import Constants, Variables

_IDENTITY = ("id", "mol", "type")


@dataclass(frozen=True)
class FixedSystem:
    """What a model cannot change in time. `key` stands for the ids, types, masses and charges in `atoms`."""

    units: str
    coulomb: float
    pairs: tuple[tuple[Types, tuple[Term, ...]], ...]
    key: bytes
    atoms: dict[str, Floats] = field(compare=False)


@dataclass
class RunStage:
    """A run from step `first` to `last`. Stages of one `epoch` follow one another in time."""

    place: str
    clock: Clock
    first: float
    last: float
    system: FixedSystem
    forces: list[tuple[Node, ...]] = field(default_factory=list)  # of each fix, along x, y and z
    outside: list[tuple[str, str]] = field(default_factory=list)  # name and where
    epoch: int = 0
    events: list[str] = field(default_factory=list)  # commands that moved particles just before it
    dumps: list[DumpCommand] = field(default_factory=list)  # those with velocities
    has_moments: bool = False
    is_verlet: bool = True
    is_ramped: bool = False  # whether a force depends on where the run starts or stops

    def physics(self) -> tuple[object, ...]:
        return self.clock, self.system, self.forces, self.outside


class RunStages:
    """Makes stages that share their constants, and their `traits`: values by atom, named `@` and a digest."""

    def __init__(self, variables: Variables, note: Note) -> None:
        self.variables, self.note = variables, note
        self.constants = Constants()
        self.traits: dict[str, Floats] = {}
        self.systems: dict[FixedSystem, FixedSystem] = {}

    def system(self, setup: DeckState) -> FixedSystem:
        atoms = setup.atoms.state()
        types = [int(kind) for kind in np.unique(setup.atoms.values("type"))]
        if not types:
            raise InputError("there are no atoms to run. Give the deck that makes or reads them.")
        pairs = tuple(setup.pairs.terms(types).items())
        key = b"".join(_digest(atoms[name]) for name in ("id", "type", "m", "q") if name in atoms)
        coulomb = COULOMB_CONSTANTS[setup.units] / setup.dielectric
        system = FixedSystem(setup.units, coulomb, pairs, key, atoms)
        return self.systems.setdefault(system, system)

    def fill(self, stage: RunStage, setup: DeckState, steps: dict[str, Node]) -> None:
        """Adds the forces, and names all else that acts. `steps` says where the run starts and stops."""
        moved = np.zeros(len(setup.atoms))
        for fix in setup.fixes.values():
            with located(fix.place):
                if fix.style in kinds.INTEGRATORS:
                    moved = moved + setup.atoms.values(f"@{fix.group}")
                elif not fix.is_passive(setup.space.dimension):
                    self._add(fix, stage, setup, steps)
        if not any(where == "everywhere" for _, where in stage.outside):  # else another fix may move them
            if (moved == 0).any() or (moved > 1).any():
                how = "no fix nve moves" if (moved == 0).any() else "two fixes move"
                stage.outside.append((f"atoms that {how}", "everywhere"))
            elif np.isnan(moved).any():
                stage.outside.append(("atoms that fix nve may not move", "unknown"))
        styles = [f"pair style {name:.40}" for name in setup.pairs.unknown()[:1]]
        stage.outside += [(name, "everywhere") for name in (*setup.beyond.values(), *styles) if name]
        _add_unseen(stage, setup)

    def _add(self, fix: Fix, stage: RunStage, setup: DeckState, steps: dict[str, Node]) -> None:
        parts = force_of(fix, setup.units, setup.atoms, setup.space.dimension)
        if parts is None:
            stage.outside.append(fix.outside())
            return
        parts = [self.variables.resolved(call("*", f"@{fix.group}", part), self.constants) for part in parts]
        stage.is_ramped |= any(names(part) & steps.keys() for part in parts)
        parts = [self._by_atom(replaced(part, steps), setup) for part in parts]
        parts[2] = parts[2] if setup.space.dimension == 3 else 0.0
        parts, is_limit = in_time(parts, stage.clock, self.constants.values)
        read = set().union(*map(names, parts))
        if lacking := sorted(name for name in read if name[0] == "?" or name in ("fx", "fy", "fz")):
            stage.outside.append((f"{fix}, which depends on {lacking[0].removeprefix('?')}", "everywhere"))
            return
        if not all(map(is_finite, parts)) or ("t" in read and math.isnan(stage.clock.lead)):
            raise InputError(
                f"its force is not finite, or depends on the steps that an earlier run took. {USE_THE_LOG}"
            )
        if is_limit:
            self.note(
                f"The force of {fix} depends on dt. Its limit for small steps was taken as the physics."
            )
        stage.forces.append(tuple(parts))

    def _by_atom(self, tree: Node, setup: DeckState) -> Node:
        """With each part that depends only on which atom it is as a number or a trait."""

        def change(node: Node) -> Node | None:
            own = {name for name in names(node) if name not in self.constants.values and name != "pi"}
            is_named = own != names(node) and not (isinstance(node, Call) and node.name in TESTS)
            if not own or is_named or not all(name in _IDENTITY or name[0] == "@" for name in own):
                return None
            setup.atoms.spend()
            values = np.asarray(value(node, setup.atoms.columns | self.constants.values), float)
            if not np.isfinite(values).all():
                return "?atoms that the deck does not list"
            if not math.isnan(common := shared(values)):
                return common
            self.traits.setdefault(name := f"@{_digest(values).hex()}", values)
            return name

        return rebuilt(tree, change)


def _digest(values: Floats) -> bytes:
    return hashlib.blake2b(np.ascontiguousarray(values).data, digest_size=12).digest()


def _add_unseen(stage: RunStage, setup: DeckState) -> None:
    """What acts on the particles in the output without being in it."""
    reach = max((term.cutoff for _, terms in stage.system.pairs for term in terms), default=0.0)
    periods = setup.space.periods()
    # A dump shows whether the cloud fills over half the box, or crosses its walls. A table does not.
    if periods and (stage.has_moments or (reach and not all(reach <= period / 2 for period in periods))):
        stage.outside.append(("the periodic box and its images", "unknown"))
    shares = [setup.atoms.values(f"@{dump.group}").min() for dump in stage.dumps if not dump.is_filtered]
    if reach and stage.dumps and 1 not in shares:
        stage.outside.append(("forces from atoms that are not dumped", "unknown"))
