"""The tables of model.toml. docs/model.md describes each key."""

import re
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from icheck._model.sections import Expression, Number, Positive, Section, Whole, Word, lower_case

_SCHEMES = {
    **dict.fromkeys(("verlet", "velocity-verlet", "leapfrog", "kick-drift-kick", "leapfrog-kdk"), "kdk"),
    **dict.fromkeys(("position-verlet", "drift-kick-drift", "leapfrog-dkd"), "dkd"),
    **dict.fromkeys(("symplectic-euler", "euler-cromer"), "euler"),
    **dict.fromkeys(("whfast", "ias15", "rk45", "dop853", "symplectic4", "symplectic6", "adaptive"), "other"),
}


def _scheme(value: Any) -> Any:
    """Codes have several names for one integrator, and many integrators that have no twin."""
    word = lower_case(value)
    return _SCHEMES.get(re.sub("[ _]", "-", word), word) if isinstance(word, str) else word


class FocusingTable(Section):
    """k(t) as rows. A repeated time is a jump."""

    t: list[Number] = Field(min_length=2)
    x: list[Number] | None = None
    y: list[Number] | None = None
    z: list[Number] | None = None
    ignored: list[str] = Field(default=[], exclude=True)  # the file's other columns, for a note

    @model_validator(mode="after")
    def _check_rows(self) -> Self:
        columns = [column for column in (self.x, self.y, self.z) if column is not None]
        if not columns or any(len(column) != len(self.t) for column in columns):
            raise ValueError("it needs a column t and at least one of x, y, z, all of one length")
        for row, (earlier, later) in enumerate(pairwise(self.t), start=2):
            if later < earlier:
                raise ValueError(f"its times must not fall, but row {row} has {later:g} after {earlier:g}")
        if self.t[0] == self.t[-1]:
            raise ValueError("its times must differ")
        return self


class Focusing(Section):
    x: Expression = 0.0
    y: Expression = 0.0
    z: Expression = 0.0
    table: FocusingTable | None = None
    interpolation: Annotated[Literal["cubic", "linear", "previous"] | None, Word] = None

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        for axis in "xyz":
            if self.table and getattr(self.table, axis) is not None and getattr(self, axis) != 0.0:
                raise ValueError(f"{axis} is given both as an expression and in the table; keep one")
        return self


class Element(Section):
    length: Positive
    x: Expression = 0.0
    y: Expression = 0.0
    z: Expression = 0.0
    name: str | None = None


class Potential(Section):
    energy: Expression


class ForceFormulas(Section):
    x: Expression = 0.0
    y: Expression = 0.0
    z: Expression = 0.0


class Friction(Section):
    rate: Expression


class Magnetic(Section):
    x: Expression | None = None
    y: Expression | None = None
    z: Expression | None = None

    @model_validator(mode="after")
    def _check_stated(self) -> Self:
        if self.x is None and self.y is None and self.z is None:
            raise ValueError("it needs at least one of x, y and z")
        return self

    def components(self) -> dict[str, str | float]:
        """Those that act. A zero along x or y is left out, so that a run in that plane needs no z."""
        stated = {"x": self.x or None, "y": self.y or None, "z": self.z}
        return {axis: source for axis, source in stated.items() if source is not None}


class ReferenceFrame(Section):
    rotation: Expression


class Interaction(Section):
    kind: Annotated[Literal["coulomb", "gravity", "coulomb-2d", "pair", "none"], Word]
    constant: Positive | None = None
    softening: Annotated[Number, Field(ge=0)] = 0.0
    energy: Expression | None = None
    cutoff: Positive | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.kind == "pair" and self.energy is None:
            raise ValueError('kind "pair" needs the energy of a pair, such as energy = "exp(-r)/r"')
        if self.kind != "pair" and self.energy is not None:
            raise ValueError(f'energy is for kind "pair", not "{self.kind}"; change the kind or leave it out')
        return self


class Species(Section):
    mass: Positive | None = None
    charge: Number | None = None
    ids: list[int | tuple[int, int]] | None = None


class Particles(Section):
    mass: Positive | None = None
    charge: Number | None = None
    total_charge: Number | None = None
    count: Whole | None = None
    species: str | list[str] | dict[str, Species] | None = None

    @model_validator(mode="after")
    def _check_ids(self) -> Self:
        kinds = self.species.values() if isinstance(self.species, dict) else ()
        spans = sorted(
            (each, each) if isinstance(each, int) else each for kind in kinds for each in kind.ids or ()
        )
        for first, last in spans:
            if not -(2**63) <= first <= last < 2**63:
                raise ValueError(f"its ids [{first}, {last}] are no range; write the lower one first")
        for (_, last), (first, _) in pairwise(spans):
            if first <= last:
                raise ValueError(f"the id {first} is listed twice; give it to one species")
        return self


class Time(Section):
    step: Positive | None = None
    steps: list[tuple[Number, Number, Positive]] | None = (
        None  # from this step on: its time, and the step size
    )
    velocity_lag: Number = 0.0
    integrator: Annotated[
        Literal["kdk", "dkd", "boris", "euler", "rk4", "other"] | None, BeforeValidator(_scheme)
    ] = None


class Beam(Section):
    variable: Annotated[Literal["s", "t"] | None, Word] = None
    beta_gamma: Positive | None = None
    kinetic_energy: Positive | None = None
    line: list[str] | None = None
    periods: Whole | None = None
    hamiltonian: Annotated[Literal["linear", "chromatic", "exact"] | None, Word] = None
    tracking: Annotated[Literal["particles", "envelope"], Word] = "particles"
    mesh: Annotated[list[Positive], Field(min_length=3, max_length=3)] | None = None


class Outside(Section):
    """Physics that the model lacks. The run may or may not have what is "unstated" or "unknown".

    What is "omitted" was taken as zero. With "apertures", the run may not have applied those.
    What is "unseen" may cause any departure, so the run can pass but not fail. `remedy` is the way to a verdict.
    """

    name: str
    where: Annotated[
        Literal["everywhere", "lengths", "bends", "unstated", "unknown", "unseen", "omitted", "apertures"],
        Word,
    ] = "everywhere"
    start: Number | None = None
    end: Number | None = None
    remedy: str | None = None


class MomentsKind(Section):
    kind: Annotated[Literal["sum", "mean"], Word] = "sum"


class Check(Section):
    tolerance: Positive | None = None
    start: Number | None = None
    end: Number | None = None
    axes: Annotated[Literal["x", "y", "z", "xy", "xz", "yz", "xyz"] | None, Word] = None
    losses: Annotated[Literal["allow", "refuse"], Word] = "refuse"
    part: Whole | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.start is not None and self.end is not None and self.end <= self.start:
            raise ValueError(f"end ({self.end:g}) must come after start ({self.start:g})")
        return self
