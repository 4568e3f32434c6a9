"""The system that a deck's commands build: box, atoms, pair force, fixes and dumps."""

import math
from dataclasses import dataclass, replace
from os.path import isfile
from pathlib import Path

import numpy as np

from icheck import InputError
from icheck.toolkit.files import suggest
from icheck.toolkit.models import Node

from ..common import OWN_MODEL
from .data import MAX_TYPES, DataFile, style_columns, wrong_file
from .fixes import Fix
from .lines import UNSETTLED, Command, number, option, plain_style, positive, whole
from .pairs import PairStyles
from .population import DeckAtoms, sphere_masses
from .regions import Space
from .units import COULOMB_CONSTANTS
from .variables import Variables

MAX_FIXES = 200
_BONDED = ("bonds", "angles", "dihedrals", "impropers")


@dataclass(frozen=True)
class DumpCommand:
    """A command that writes a file: the group of atoms, the file's name and its columns."""

    group: str
    file: str
    columns: tuple[str, ...]
    is_filtered: bool = False


class DeckState:
    """The box, atoms, pair force, fixes and dumps after the commands so far.

    Each data file read is added to `paths`.
    """

    def __init__(self, folder: Path, variables: Variables, paths: list[Path]) -> None:
        self.folder, self.paths = folder, paths
        self.units, self.dielectric = "lj", 1.0
        self.style = style_columns(["atomic"])
        self.space, self.pairs, self.atoms = Space(), PairStyles(), DeckAtoms(variables.resolved)
        self.fixes: dict[str, Fix] = {}
        self.dumps: dict[str, DumpCommand] = {}
        self.beyond: dict[str, str] = {}  # a name for each setting in force that no model can state

    def meaning(self, name: str) -> Node | None:
        """The tree for a name of a formula that stands for a region, a count or a size of the box."""
        if name.startswith("region "):
            return self.space.region(name.removeprefix("region "))
        if name.startswith("count ") or name == "?atoms":
            members = self.atoms.columns[self.atoms.member(name.partition(" ")[2] or "all")]
            amount = math.nan if math.isnan(self.atoms.last_id()) else float(members.sum())
            return "?a number of atoms" if math.isnan(amount) else amount
        if name[0] == "@":
            self.atoms.member(name[1:])
        return None if name[0] != "?" or math.isnan(size := self.space.keyword(name[1:])) else size

    def apply(self, command: Command) -> None:
        name, *words = command.words
        match name:
            case "units":
                if (units := words[0][:30]) not in COULOMB_CONSTANTS:
                    raise InputError(f"units {units} is unknown. {suggest(units, COULOMB_CONSTANTS)}")
                self.units = units
            case "dimension":
                self.space.dimension = 2 + ["2", "3"].index(words[0])
            case "boundary":
                self.space.boundary = [words[axis] for axis in range(3)]
            case "atom_style":
                self.style = style_columns(words)
            case "lattice":
                self.space.set_lattice(words, self.units == "lj")
            case "region":
                self.space.define(words)
            case "create_box":
                self.space.region(words[1])
                self.space.box = self.space.extents.get(words[1], [math.nan] * 6)
                self.atoms.types = whole(words[0], MAX_TYPES)
                self.atoms.keep(self.style)
            case "create_atoms":
                self._create(words, command.created)
            case "read_data":
                self._read(words)
            case "labelmap" if words[0] == "atom":
                self.atoms.labels |= dict(zip(words[2::2], map(whole, words[1::2]), strict=True))
            case "mass":
                self.atoms.set_mass(words)
            case "set":
                self.atoms.assign(words)
            case "group":
                self.atoms.group(words)
            case "ndx2group":
                raise InputError("icheck does not read index files. Write a model.toml.")
            case "dielectric":
                self.dielectric = positive(words[0])
            case "pair_style":
                self.pairs.set_style(words)
            case "pair_coeff":
                self._couple(words)
            case "pair_modify":
                self.pairs.modify(words)
            case "kspace_style":
                self.beyond[name] = "" if words[0] in ("none", "zero") else f"the k-space sum {words[0]:.30}"
            case "neigh_modify":
                for key in ("exclude", "include"):
                    if stated := option(words, key):
                        self.beyond[key] = "" if stated[0] in ("none", "all") else f"neigh_modify {key}"
            case "create_bonds":
                self.beyond["bonds"] = "bonds"
            case "fix":
                self._fix(Fix(words[0], words[1], plain_style(words[2]), words[3:], command.place))
            case "unfix":
                if self.fixes.pop(words[0], None) is None:
                    raise InputError(f"there is no fix {words[0]!r:.40}. Mend it.")
            case "dump":
                self.dumps[words[0]] = DumpCommand(words[1], words[4], tuple(words[5:]))
            case "undump":
                self.dumps.pop(words[0], None)
            case "dump_modify" if words[0] in self.dumps:
                if stated := option(words[1:], "thresh") or option(words[1:], "region"):
                    self.dumps[words[0]] = replace(self.dumps[words[0]], is_filtered=stated != ["none"])

    def _fix(self, fix: Fix) -> None:
        self.atoms.member(fix.group)
        self.fixes[fix.name] = fix
        if len(self.fixes) > MAX_FIXES:
            raise InputError(f"over {MAX_FIXES} fixes act at once, the limit. {OWN_MODEL}")
        if fix.style == "property/atom":
            self.atoms.keep(fix.words)

    def _couple(self, words: list[str], offset: int = 0) -> None:
        if not self.pairs.unknown():
            first, second = (self.atoms.type_span(word, offset) for word in words[:2])
            self.pairs.set_coefficients(first, second, words[2:])

    def _create(self, words: list[str], created: int | None) -> None:
        if "mol" in words:
            self.beyond["bonds"] = "molecules"
            self.atoms.create(1, None)
            self.atoms.forget("q", "mol", "rmass")
            self.atoms.pool(any_type=True)
            return
        kind, place = self.atoms.type_span(words[0])[0], None
        if words[1] == "single":
            at = [math.nan if UNSETTLED in words[2 + axis] else number(words[2 + axis]) for axis in range(3)]
            place = [each * scale for each, scale in zip(at, self.space.scales(words), strict=True)]
            box = self.space.box
            if not any(place[axis] < box[2 * axis] or place[axis] >= box[2 * axis + 1] for axis in range(3)):
                created = 1 if created is None else created
            else:  # LAMMPS makes none, unless it remaps the atom or the box has grown
                place = None
        elif words[1] == "random" and created is None and not {"overlap", "var"} & set(words):
            created = whole(words[2])
        self.atoms.create(kind, created, place)

    def _read(self, words: list[str]) -> None:
        if not isfile(path := self.folder / words[0]):
            raise InputError(f"there is no data file {words[0]!r:.80}. Put it where the deck names it.")
        self.paths += [path] * (path not in self.paths)
        data, atoms, keys = DataFile(path), self.atoms, words[1:]
        offset = whole((option(keys, "offset") or ["0"])[0], MAX_TYPES)
        if not atoms.types:
            extra = whole((option(keys, "extra/atom/types") or ["0"])[0], MAX_TYPES)
            atoms.types, self.space.box = data.counts["atom types"] + extra, data.box
            atoms.keep(self.style)
        else:
            self.space.box = [math.nan] * 6
        if bonded := [kind for kind in _BONDED if data.counts.get(kind)]:
            self.beyond["bonds"] = bonded[0]
        try:
            self._coefficients(data, offset, "nocoeff" not in keys)
        except (ValueError, IndexError):
            fault = f"the masses or pair coefficients in {path.name} do not fit its types and the pair style"
            raise wrong_file(fault) from None
        given = data.atoms(self.style, atoms.labels)
        given["type"] = given["type"] + offset
        if not np.isin(given["type"], np.arange(1, atoms.types + 1)).all() or (given["id"] % 1).any():
            raise wrong_file(f"{path.name} has an id or a type that cannot be")
        if "density" in given:
            given["rmass"] = sphere_masses(given["diameter"], given["density"])
        if (added := option(keys, "add")) and added != ["merge"]:
            given["id"] = given["id"] + (atoms.last_id() if added == ["append"] else whole(added[0]))
            given.pop("mol", None)
        for u, shift in zip("xyz", option(keys, "shift", 3), strict=False):
            given[u] = given[u] + number(shift)
        for group in option(keys, "group"):
            atoms.group([group, "empty"])
            given[f"@{group}"] = np.ones(len(given["id"]))
        given["id"] = np.where(given["id"] > 0, given["id"], math.nan)
        atoms.add({name: np.full(len(given["id"]), math.nan) for name in ("q", "mol", "rmass")} | given)

    def _coefficients(self, data: DataFile, offset: int, has_pairs: bool) -> None:
        self.atoms.labels |= {label: whole(kind) for kind, label in data.rows("Atom Type Labels")}
        for row in data.rows("Masses"):
            self.atoms.set_mass(row, offset)
        rows = [[row[0], *row] for row in data.rows("Pair Coeffs")] + data.rows("PairIJ Coeffs")
        for row in rows if has_pairs else ():
            self._couple(row, offset)
