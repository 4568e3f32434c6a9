"""What is known of a beam along a lattice."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, TypeAlias

import numpy as np

from icheck._arrays import Floats
from icheck._methods.transport.figures import Curves
from icheck._methods.transport.placed import PlacedRun
from icheck._methods.transport.residuals import Residuals
from icheck._methods.transport.run import BeamReduction, BeamRun
from icheck._model.elements.markers import Marker
from icheck._verdict.evidence import Evidence, Obstacle, ScorePart, Trouble
from icheck._verdict.judge import Judgement

_MOST_NAMED = 6  # elements


@dataclass(frozen=True, kw_only=True)
class LatticeEvidence(Evidence):
    """One part of a run along elements with a kind. It is one stretch, in which some intervals may be left out.

    Attributes:
        run: This part's rows, judged or not.
        curves: What is left of each law along the line; None if the run has blown up.
    """

    variable: ClassVar[str] = "s"

    reduction: BeamReduction
    run: BeamRun
    curves: Curves | None = None

    @property
    def residuals(self) -> Residuals:
        assert self.curves is not None
        return self.curves.residuals

    @property
    def placed(self) -> PlacedRun:
        return self.residuals.placed

    @property
    def stations(self) -> Floats:
        return self.run.column("s")

    @cached_property
    def judged_share(self) -> float:
        """Of the path, or of the intervals if the line has no length."""
        paths, is_judged = self.placed.paths, self.residuals.misses.is_judged
        return float(np.average(is_judged, weights=paths if paths.any() else None))

    @cached_property
    def score_parts(self) -> Mapping[str, ScorePart | None]:
        if self.curves is None:
            return {"particles": None}
        losses, stored = self.residuals.misses.losses.values(), self.reduction.particle_figure
        particles = ScorePart(**stored) if stored else None
        if self.residuals.strays or any(loss.aperture is not None and loss.figure for loss in losses):
            particles = ScorePart(*self.curves.of_particles.max(axis=1).tolist())
        reference = ScorePart(*self.curves.of_reference.max(axis=(1, 2)).tolist())
        return {"particles": particles, "reference": reference}

    @cached_property
    def obstacles(self) -> list[Obstacle]:
        if self.curves is None:
            return [Obstacle(Trouble.BLOW_UP, at=float(self.stations[self.run.is_finite().argmin()]))]
        return [*self._beyond_the_model(), *self._losses(), *self._lack_of_elements()]

    def without_particles(self) -> BeamReduction:
        parts, figure = (
            [replace(run, clouds={}) for run in self.reduction.parts],
            self.score_parts["particles"],
        )
        return replace(self.reduction, parts=parts, particle_figure=figure._asdict() if figure else None)

    def _beyond_the_model(self) -> Iterator[Obstacle]:
        listed = {entry.name for entry in self.model.outside}
        for name in dict.fromkeys(filter(None, self.placed.beyond)):
            kind = Trouble.OUTSIDE if name in listed else Trouble.UNKNOWN_ELEMENT
            yield Obstacle(kind, spoils_score=False, name=name)

    def _losses(self) -> Iterator[Obstacle]:
        placed, losses = self.placed, self.residuals.misses.losses
        s = placed.run.column("s").tolist()
        unexplained = [row for row, loss in losses.items() if loss.aperture is None]
        if unexplained and self.model.check.losses != "allow":
            row, detail = min(unexplained), "no aperture of the model explains it"
            yield Obstacle(
                Trouble.LOSSES, False, detail=detail, at=s[row + 1], within=abs(s[row + 1] - s[row])
            )
        elif untested := self._untested():
            names = ", ".join(list(dict.fromkeys(map(placed.optics.name, untested)))[:_MOST_NAMED])
            advice = "Dump the particles before the losses"
            if placed.space_charge:
                advice = "With space charge the survivors cannot be followed"
            yield Obstacle(Trouble.UNSEEN_LOSSES, False, names, advice, s[min(losses, default=0) + 1])

    def _untested(self) -> list[int]:
        """The places in `Optics.elements` of those that the beam passes only while it loses unknown particles."""
        placed, is_judged = self.placed, self.residuals.misses.is_judged
        skipped = [row for row in np.flatnonzero(~is_judged) if placed.is_modelled[row]]
        if not skipped:
            return []
        seen = set().union(*(placed.transits[row].indices() for row in np.flatnonzero(is_judged)))
        unseen = set().union(*(placed.transits[row].indices() for row in skipped)) - seen
        elements = placed.optics.elements
        return sorted(index for index in unseen if elements[index].extent or elements[index].adjustable())

    def _lack_of_elements(self) -> Iterator[Obstacle]:
        """The rows may have nothing between them, though the lattice does more."""
        optics = self.placed.optics
        acting = {index for index in optics.order if not isinstance(optics.elements[index], Marker)}
        if acting and not any(acting & transit.indices() for transit in self.placed.transits):
            yield Obstacle(Trouble.NO_ELEMENT, spoils_score=False)


LatticeJudgement: TypeAlias = Judgement[LatticeEvidence]
