"""`Model`: a checked model file."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import Field, JsonValue, SerializeAsAny, ValidationError, field_validator, model_validator

from icheck._errors import InputError
from icheck._model import tables
from icheck._model.constants import FORCE_VARIABLES, PAIR_VARIABLES, VARIABLES, number, resolve
from icheck._model.decks import DeckReader, deck_at, with_deck
from icheck._model.elements.base import LatticeElement
from icheck._model.expressions.edges import has_jumps
from icheck._model.expressions.parser import parse
from icheck._model.expressions.separation import Product, separate
from icheck._model.expressions.tree import names
from icheck._model.files import parse_toml, read_focusing_table
from icheck._model.forces import arguments_of, make_force, variables_of, with_named_constants
from icheck._model.messages import explain
from icheck._model.sections import Expression, Section
from icheck._text.decoding import read_text

FORMAT_VERSION = 1
Stated = TypeVar("Stated", bound="Model")
_BEAMLINE_KEYS = ("kinetic_energy", "line", "periods", "hamiltonian", "tracking", "mesh")

# Numbers that may be written as expressions in the constants.
_NUMBERS = {
    "lattice": ("length",),
    "interaction": ("constant", "softening", "cutoff"),
    "particles": ("mass", "charge", "total_charge"),
    "time": ("step", "velocity_lag"),
    "beam": ("beta_gamma", "kinetic_energy"),
    "check": ("tolerance", "start", "end"),
}


class Model(Section):
    """The physics that a run was meant to follow.

    Each table of model.toml is a keyword argument, given as a dict:

    >>> Model(focusing={"x": "1 + 0.5*cos(t)"}, interaction={"kind": "none"})

    A mistake raises `InputError`.
    """

    version: int = FORMAT_VERSION
    constants: dict[str, Expression] = Field(default_factory=dict)
    focusing: tables.Focusing | None = None
    lattice: list[SerializeAsAny[tables.Element]] = Field(default_factory=list)
    potential: tables.Potential | None = None
    force: tables.ForceFormulas | None = None
    forces: list[dict[str, JsonValue]] = Field(default_factory=list)
    friction: tables.Friction | None = None
    magnetic: tables.Magnetic | None = None
    frame: tables.ReferenceFrame | None = None
    interaction: tables.Interaction
    particles: tables.Particles = Field(default_factory=tables.Particles)
    time: tables.Time = Field(default_factory=tables.Time)
    beam: tables.Beam = Field(default_factory=tables.Beam)
    columns: dict[str, str] = Field(default_factory=dict)
    moments: tables.MomentsKind = Field(default_factory=tables.MomentsKind)
    check: tables.Check = Field(default_factory=tables.Check)
    outside: list[tables.Outside] = Field(default_factory=list)

    def __init__(self, /, **content: Any) -> None:
        try:
            super().__init__(**_prepare(with_deck(content, Path())[0], Path()))
        except ValidationError as error:
            raise InputError(explain(error, Model)) from None

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        """Read a model.toml, or a code's deck. Files that a model.toml names are looked for beside it."""
        return read_model(cls, path)[0]

    def to_dict(self) -> dict[str, Any]:
        """The stated keys, with any focusing table inline: `Model(**model.to_dict())` is the same model."""
        return {"version": FORMAT_VERSION} | self.model_dump(exclude_defaults=True)

    @field_validator("lattice", mode="wrap")
    @classmethod
    def _keep_typed(cls, entries: Any, validated: Any) -> Any:
        """Typed elements were checked when they were made. `beamline` gives them under their own type."""
        is_typed = isinstance(entries, list) and all(isinstance(each, LatticeElement) for each in entries)
        return entries if is_typed else validated(entries)

    @model_validator(mode="after")
    def _check_dynamics(self) -> Self:
        _check_beamline(self)
        stated = [name for name in ("focusing", "lattice", "potential") if getattr(self, name)]
        if len(stated) > 1:
            raise InputError(f"[{stated[0]}] and [{stated[1]}] both give the external field. Keep one.")
        for place, source, variables in self._expressions():
            if clash := set(variables) & set(self.constants):
                raise InputError(
                    f"[constants] {min(clash)} hides a variable of {place}. Rename the constant."
                )
            try:
                parse(source, [*variables, *self.constants])
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
        for entry in self.forces:
            variables_of(str(entry["kind"]))
            make_force(str(entry["kind"]), arguments_of(entry, resolve(self.constants)))
        if self.frame and has_jumps(parse(self.frame.rotation, ["t", *self.constants])):
            raise InputError(
                "[frame] rotation must not jump, since the velocities in that frame would jump too. "
                "Write it without step, square, sign, floor, ceil and mod."
            )
        return self

    def _expressions(self) -> Iterator[tuple[str, str | float, tuple[str, ...]]]:
        for axis in "xyz":
            if self.focusing:
                yield f"[focusing] {axis}", getattr(self.focusing, axis), ("t",)
            for place, element in enumerate([] if beamline(self) else self.lattice, start=1):
                yield f"[lattice] number {place} {axis}", getattr(element, axis), ()
        if self.potential:
            yield "[potential] energy", self.potential.energy, VARIABLES
        for axis in "xyz" if self.force else "":
            yield f"[force] {axis}", getattr(self.force, axis), FORCE_VARIABLES
        if self.interaction.energy is not None:
            yield "[interaction] energy", self.interaction.energy, PAIR_VARIABLES
        if self.friction:
            yield "[friction] rate", self.friction.rate, ("t",)
        for axis, source in self.magnetic.components().items() if self.magnetic else ():
            yield f"[magnetic] {axis}", source, ("t",)
        if self.frame:
            yield "[frame] rotation", self.frame.rotation, ("t",)


def read_model(kind: type[Stated], path: str | os.PathLike[str]) -> tuple[Stated, DeckReader | None]:
    """The model in a file, and the deck that it is or names."""
    deck = None if Path(path).suffix == ".toml" else deck_at(Path(path))
    source = "" if deck else read_text(Path(path))
    try:
        content, deck = (deck.tables(), deck) if deck else with_deck(parse_toml(source), Path(path).parent)
        return kind(**_prepare(content, Path(path).parent)), deck
    except InputError as error:
        named = str(error).startswith(os.fspath(Path(path)))
        raise InputError(str(error) if named else f"{os.fspath(path)}: {error}") from None


def beamline(model: Model) -> list[LatticeElement]:
    """The model's typed elements; none if its lattice is plain focusing."""
    entries: list[Any] = model.lattice
    return entries if entries and isinstance(entries[0], LatticeElement) else []


def _check_beamline(model: Model) -> None:
    beam = model.beam
    if not beamline(model):
        keys = [key for key in _BEAMLINE_KEYS if getattr(beam, key) != tables.Beam.model_fields[key].default]
        if keys:
            raise InputError(
                f"[beam] {keys[0]} is for a lattice whose elements have a kind. Give them one, or leave it out."
            )
        return
    from icheck._model.lattice import sequence

    sequence(beamline(model), beam.line)
    others = {
        "[force]": model.force,
        "[[forces]]": model.forces,
        "[friction]": model.friction,
        "[magnetic]": model.magnetic,
        "[frame]": model.frame,
        "gravity": model.interaction.kind == "gravity",
        'kind "pair"': model.interaction.kind == "pair",
        "[interaction] cutoff": model.interaction.cutoff,
        "[[outside]] start or end": any((each.start, each.end) != (None, None) for each in model.outside),
        "[time] velocity_lag": model.time.velocity_lag,
        '[beam] variable = "t"': beam.variable == "t",
    }
    if stated := [name for name, value in others.items() if value]:
        raise InputError(f"{stated[0]} does not go with a lattice whose elements have a kind. Leave it out.")


def with_constants(model: Model, values: Mapping[str, float]) -> Model:
    """The model with other values for some of the constants of its forces."""
    return model.model_copy(update={"constants": model.constants | dict(values)}) if values else model


def potential_products(model: Model) -> list[Product]:
    """The terms of `[potential]`, their constants still by name."""
    if not model.potential:
        return []
    return separate(parse(model.potential.energy, [*VARIABLES, *model.constants]), model.constants)


def force_products(model: Model) -> list[tuple[str, Product]]:
    """Likewise of `[force]`, each with its axis."""
    return [
        (axis, product)
        for axis in ("xyz" if model.force else "")
        for product in separate(parse(getattr(model.force, axis), [*FORCE_VARIABLES, *model.constants]))
    ]


def supplied_variables(model: Model) -> list[tuple[str, ...]]:
    """What each force of `[[forces]]` depends on."""
    return [variables_of(str(entry["kind"])) for entry in model.forces]


def pair_constants(model: Model) -> set[str]:
    """Those that `[interaction] energy` names."""
    tree = parse(model.interaction.energy or 0.0, [*PAIR_VARIABLES, *model.constants])
    return names(tree) & set(model.constants)


def _prepare(content: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The content with its focusing table read and its constant expressions worked out."""
    version = content.get("version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"version is {version!r:.20}, but this icheck reads {FORMAT_VERSION}. Upgrade icheck."
        )
    stated = content.get("constants", {})
    if not isinstance(stated, Mapping) or not all(isinstance(v, str | int | float) for v in stated.values()):
        raise InputError("[constants] must be a table of names, each with a number or an expression.")
    content = dict(content)
    if "forces" in content:
        content["forces"], content["constants"] = with_named_constants(content["forces"], stated)
    constants = resolve(stated)

    def with_numbers(name: str, table: Any) -> Any:
        if isinstance(table, list):
            return [with_numbers(name, element) for element in table]
        if not isinstance(table, Mapping):
            return table
        return {
            key: number(value, constants, f"[{name}] {key}")
            if key in _NUMBERS.get(name, ()) and isinstance(value, str)
            else value
            for key, value in table.items()
        }

    entries, beam = content.get("lattice"), content.get("beam")
    if isinstance(entries, list) and any(isinstance(entry, Mapping) and "kind" in entry for entry in entries):
        # Loaded only here, since the kinds bring compiled kernels.
        from icheck._model.lattice import typed_elements

        hamiltonian = None
        if isinstance(beam, Mapping) and "hamiltonian" in beam:  # from here on each element has its own
            hamiltonian, content["beam"] = beam["hamiltonian"], {**beam, "hamiltonian": None}
        content["lattice"] = typed_elements(entries, constants, hamiltonian)
    prepared = {name: with_numbers(name, table) for name, table in content.items()}
    focusing = prepared.get("focusing")
    if isinstance(focusing, dict) and isinstance(focusing.get("table"), str | os.PathLike):
        focusing["table"] = read_focusing_table(folder / focusing["table"])
    return prepared
