"""What the methods have found of a run, in the one form that the judge and the report take."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, ClassVar, NamedTuple

from icheck._arrays import Floats
from icheck._methods.assessment import Assessment
from icheck._model.schema import Model


class Trouble(Enum):
    """The kinds of `Obstacle`."""

    BLOW_UP = auto()  # the data holds NaN or infinity
    OUTSIDE = auto()  # an `[[outside]]` entry acts
    UNKNOWN_ELEMENT = auto()
    NEGLECTED = auto()  # the data itself shows physics that the model lacks
    LOSSES = auto()  # the population changes, and the model has no reason for that
    UNSEEN_LOSSES = auto()  # elements are passed only while particles are lost that the data does not name
    NO_ELEMENT = auto()  # none lies between the rows
    AT_REST = auto()
    TOO_FEW = auto()  # dumps
    UNRESOLVED = auto()  # the forces change too fast for the dumps


@dataclass(frozen=True)
class Obstacle:
    """Something that bars a pass, whatever the score.

    Attributes:
        spoils_score: Whether it also makes the score worthless, so that the run cannot fail by that.
        name: Of the physics or the elements.
        detail: A clause that says what was seen.
        at, within: The time or the s by which it shows, and the interval in which it arose.
    """

    kind: Trouble
    spoils_score: bool = True
    name: str = ""
    detail: str = ""
    at: float | None = None
    within: float | None = None


class ScorePart(NamedTuple):
    """A figure as it enters the score, with the bounds on its true value."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class Evidence(ABC):
    """All that is known of one part of a run. No tolerance has entered, but in how hard the methods tried.

    Attributes:
        reduction: The whole file's sums, as they were read.
        assessments: Of each stretch that could be scored, in order.
        notes: What was assumed or skipped on the way.
    """

    variable: ClassVar[str]
    """The independent one: "t" or "s"."""

    model: Model
    reduction: Any
    notes: list[str]
    assessments: list[Assessment] = field(default_factory=list)

    @property
    @abstractmethod
    def stations(self) -> Floats:
        """(F,): the time or the s of each dump, judged or not."""

    @property
    @abstractmethod
    def obstacles(self) -> list[Obstacle]:
        """The gravest first."""

    @property
    @abstractmethod
    def score_parts(self) -> Mapping[str, ScorePart | None]:
        """The figures beside those of the invariants and the planes. None stands for one that was not checked."""

    @property
    @abstractmethod
    def judged_share(self) -> float:
        """Of the run's time or path."""

    @abstractmethod
    def without_particles(self) -> Any:
        """The sums that this was taken from, with the particle figure in place of the particles."""

    @property
    def is_astray(self) -> bool:
        """Whether the score comes from a replay that has missed a dump by about the cloud's size."""
        return False

    @property
    def swollen_at(self) -> float | None:
        """When the cloud had grown a millionfold, if it did."""
        return None

    @property
    def worst(self) -> Assessment:
        return max(self.assessments, key=lambda stretch: stretch.score)


@dataclass(frozen=True, kw_only=True)
class Description:
    """What a report says of a run beside its verdict. The names are those of the report.

    Attributes:
        table: The columns that owe nothing to a score: t, the sums and the sizes.
        data_notes, notes: On reading the data, and on the methods.
        lattice: The elements of one period, for the plot.
    """

    table: dict[str, Floats]
    axes: str
    particles: int | None
    step: float | None
    replayed: float | None
    pair_source: str
    data_notes: list[str]
    notes: list[str]
    scheme: str | None = None
    beamline: dict[str, Any] | None = None
    lattice: list[dict[str, Any]] = field(default_factory=list)
