"""From a run's output and its lattice to the verdict."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icheck._effort import Effort
from icheck._errors import InputError
from icheck._input.beam import BeamOutput
from icheck._input.contract import Reader
from icheck._methods.transport.figures import HIGH, LOW, Curves, curves_of
from icheck._methods.transport.gathering import gather
from icheck._methods.transport.placed import PlacedRun
from icheck._methods.transport.residuals import Residuals
from icheck._methods.transport.run import BeamRun
from icheck._methods.transport.setup import place, space_charge_of
from icheck._model.elements.markers import Marker
from icheck._model.schema import Model
from icheck._verdict.judgement import Verdict, floor_of
from icheck._verdict.parts import chosen, worst_of


@dataclass(frozen=True)
class BeamJudgement:
    """Attributes:
    run: All rows, judged or not.
    curves: None if the run has blown up, at the s of `blow_up`.
    is_doubtful: Whether physics that the model leaves open may be all that makes it depart.
    part: Which part of the file this is, in words; empty if it has only one.
    """

    model: Model
    run: BeamRun
    tolerance: float
    notes: list[str]
    curves: Curves | None = None
    blow_up: float | None = None
    is_doubtful: bool = False
    part: str = ""

    @property
    def residuals(self) -> Residuals:
        assert self.curves is not None
        return self.curves.residuals

    @property
    def placed(self) -> PlacedRun:
        return self.residuals.placed

    @cached_property
    def outside(self) -> list[str]:
        """The names of what the run passes and the model lacks."""
        return list(dict.fromkeys(filter(None, self.placed.beyond)))

    @cached_property
    def strange_losses(self) -> list[int]:
        """The intervals in which the population changes, though no aperture explains it."""
        losses = self.residuals.misses.losses
        return sorted(row for row, loss in losses.items() if loss.aperture is None)

    @cached_property
    def untested(self) -> list[int]:
        """The places in `Optics.elements` of those that the beam passes only while it loses unknown particles."""
        placed, is_judged = self.placed, self.residuals.misses.is_judged
        skipped = [row for row in np.flatnonzero(~is_judged) if placed.is_modelled[row]]
        if not skipped:
            return []
        seen = set().union(*(placed.transits[row].indices() for row in np.flatnonzero(is_judged)))
        unseen = set().union(*(placed.transits[row].indices() for row in skipped)) - seen
        elements = placed.optics.elements
        return sorted(index for index in unseen if elements[index].extent or elements[index].adjustable())

    @cached_property
    def is_empty(self) -> bool:
        """Whether the rows have nothing between them, though the lattice does more."""
        elements = self.placed.optics.elements
        acting = {index for index in self.placed.optics.order if not isinstance(elements[index], Marker)}
        return bool(acting) and not any(acting & transit.indices() for transit in self.placed.transits)

    @cached_property
    def judged_share(self) -> float:
        """Of the path, or of the intervals if the line has no length."""
        paths, is_judged = self.placed.paths, self.residuals.misses.is_judged
        return float(np.average(is_judged, weights=paths if paths.any() else None))

    @property
    def is_whole(self) -> bool:
        """Whether nothing that was left unjudged stands in the way of a pass."""
        strange = self.strange_losses and self.model.check.losses != "allow"
        return not (self.outside or strange or self.untested or self.is_empty)

    @property
    def score(self) -> float | None:
        return self.curves.score if self.curves and self.residuals.misses.is_judged.any() else None

    @property
    def low(self) -> float | None:
        if self.curves is None or self.score is None:
            return None
        return 0.0 if self.is_doubtful else float(self.curves.running[LOW, -1])

    @property
    def high(self) -> float | None:
        if self.curves is None or self.score is None or not self.is_whole:
            return None
        return high if (high := float(self.curves.running[HIGH, -1])) < np.inf else None

    @property
    def verdict(self) -> Verdict:
        if self.curves is None or (self.low or 0.0) > self.tolerance:
            return "fail"
        return "pass" if self.high is not None and self.high <= self.tolerance else "inconclusive"

    @property
    def floor(self) -> float | None:
        return floor_of(self.score, self.low, self.high, self.verdict, self.tolerance)


def judge_beamline(
    outputs: list[BeamOutput], reader: Reader, tolerance: float, effort: Effort
) -> BeamJudgement:
    parts, model = [], reader.model
    for each in outputs:
        run = gather(each, space_charge_of(model), model, tolerance)
        parts += replace(run, in_slopes=each.in_slopes, is_placed=each.is_placed).parts()
    return _judge_parts(parts, reader.notes, model, tolerance, effort)


def judge_gathered(
    run: BeamRun, data_notes: list[str], model: Model, tolerance: float, effort: Effort
) -> BeamJudgement:
    return _judge_parts(run.parts(), data_notes, model, tolerance, effort)


def _judge_parts(
    parts: list[BeamRun], data_notes: list[str], model: Model, tolerance: float, effort: Effort
) -> BeamJudgement:
    judged = {
        number: _judge_part(part, list(data_notes), model, tolerance, effort)
        for number, part in chosen(parts, model.check).items()
    }
    number, name, notes = worst_of(dict(judged), len(parts))
    return replace(judged[number], part=name, notes=notes + judged[number].notes)


def _judge_part(
    run: BeamRun, notes: list[str], model: Model, tolerance: float, effort: Effort
) -> BeamJudgement:
    if run.charge[0] > 0 and len(gone := np.flatnonzero(run.charge == 0)):
        if gone[0] < 2:
            raise InputError("all particles are lost before the second row, so nothing can be judged.")
        notes.append(
            f"No particle is left at s = {run.column('s')[gone[0]]:.6g}. The run is judged up to there."
        )
        run = run.rows(np.arange(gone[0]))
    if not (finite := run.is_finite()).all():
        return BeamJudgement(model, run, tolerance, notes, blow_up=float(run.column("s")[finite.argmin()]))
    return BeamJudgement(
        model, run, tolerance, notes, curves_of(Residuals.of(place(run, model, effort, notes)))
    )
