"""Every tuned factor that can move a verdict, in one frozen record.

A factor is a number that was chosen on runs, and not derived. Each has its reason beside it, and tests/factors has
a run that is judged worse without it. Read a factor where it is used, as `FACTORS.replay.name`, so that a test can
change it.
"""

from dataclasses import dataclass, field

from icheck._factors.diagnosis import DiagnosisFactors
from icheck._factors.interpolation import InterpolationFactors
from icheck._factors.reading import ReadingFactors
from icheck._factors.replay import ReplayFactors
from icheck._factors.transport import TransportFactors
from icheck._factors.verdict import VerdictFactors


@dataclass(frozen=True)
class Factors:
    """The factors, by the part of the checker that reads them."""

    reading: ReadingFactors = field(default_factory=ReadingFactors)
    interpolation: InterpolationFactors = field(default_factory=InterpolationFactors)
    replay: ReplayFactors = field(default_factory=ReplayFactors)
    transport: TransportFactors = field(default_factory=TransportFactors)
    verdict: VerdictFactors = field(default_factory=VerdictFactors)
    diagnosis: DiagnosisFactors = field(default_factory=DiagnosisFactors)


FACTORS = Factors()
