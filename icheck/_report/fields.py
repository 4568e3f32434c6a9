"""The plain values of a report and of a comparison. Their texts, pages and plots are made from these alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from icheck._arrays import Floats
from icheck._diagnosis.finding import Finding
from icheck._report.strict_json import SCHEMA

Deck = Literal["own", "amended", "other", "unknown"]


@dataclass(frozen=True, kw_only=True)
class ReportFields:
    """The keys of the JSON report. The private fields are for the table, the plot and a baseline."""

    schema: ClassVar[int] = SCHEMA

    verdict: Literal["pass", "fail", "inconclusive"]
    score: float | None
    floor: float | None
    tolerance: float
    score_low: float | None = None
    score_high: float | None = None
    score_parts: dict[str, float | None] = field(default_factory=dict)
    planes: dict[str, float] = field(default_factory=dict)
    method: str = "interpolation"
    scheme: str | None = None
    replayed: float | None = None
    delta_i: float | None = None
    i0: float | None = None
    f2_max: float | None = None
    frames: int = 0
    particles: int | None = None
    step: float | None = None
    reason: str = ""
    diagnosis: list[Finding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    floor_parts: dict[str, float] = field(default_factory=dict)
    deck: Deck | None = None
    beamline: dict[str, Any] | None = None
    provenance: dict[str, Any] = field(default_factory=dict, repr=False)
    _series: Mapping[str, Floats] = field(default_factory=dict, repr=False, compare=False)
    _drawn: Mapping[str, Floats] = field(default_factory=dict, repr=False, compare=False)
    _lattice: list[dict[str, Any]] = field(default_factory=list, repr=False, compare=False)
    _invariants_low: float | None = field(default=None, repr=False, compare=False)
    _sums_low: float | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class ComparisonFields:
    """The keys of a comparison's JSON."""

    schema: ClassVar[int] = SCHEMA

    verdict: Literal["pass", "fail", "inconclusive"]
    runs: Sequence[ReportFields]
    order: float | None
    recommended_step: float | None
    tolerance: float
    notes: list[str] = field(default_factory=list)
