"""From the rows of a beam along a lattice to its judgement."""

from dataclasses import replace

import numpy as np

from icheck._effort import Effort
from icheck._errors import InputError
from icheck._methods.transport.assessing import assess_transport
from icheck._methods.transport.figures import curves_of
from icheck._methods.transport.residuals import Residuals
from icheck._methods.transport.run import BeamReduction, BeamRun
from icheck._methods.transport.setup import place
from icheck._model.schema import Model
from icheck._verdict.along_lattice.evidence import LatticeEvidence, LatticeJudgement
from icheck._verdict.judge import chosen_parts, judge, worst_part
from icheck._verdict.options import CheckOptions


def judge_along_lattice(reduction: BeamReduction, model: Model, options: CheckOptions) -> LatticeJudgement:
    if reduction.amended:
        model = reduction.amended.model_copy(update={"check": model.check})
    judged = {
        number: judge(_transported(reduction, run, model, options.effort), options.tolerance)
        for number, run in chosen_parts(reduction.parts, model.check).items()
    }
    return worst_part(judged, len(reduction.parts), [])


def _transported(reduction: BeamReduction, run: BeamRun, model: Model, effort: Effort) -> LatticeEvidence:
    notes = []
    if run.charge[0] > 0 and len(gone := np.flatnonzero(run.charge == 0)):
        if gone[0] < 2:
            raise InputError("all particles are lost before the second row, so nothing can be judged.")
        notes.append(
            f"No particle is left at s = {run.column('s')[gone[0]]:.6g}. The run is judged up to there."
        )
        run = run.rows(np.arange(gone[0]))
    evidence = LatticeEvidence(model=model, notes=notes, reduction=reduction, run=run)
    if not run.is_finite().all():
        return evidence
    curves = curves_of(Residuals.of(place(run, model, effort, notes)))
    is_scored = curves.residuals.misses.is_judged.any()
    return replace(evidence, curves=curves, assessments=[assess_transport(curves)] if is_scored else [])
