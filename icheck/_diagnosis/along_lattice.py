"""The faults of a beam along a lattice, and the way to a verdict where the data cannot tell."""

import math
from dataclasses import dataclass, replace
from typing import Any

from icheck._diagnosis.advice import FoundFaults, Remedy, digits_needed
from icheck._diagnosis.finding import Finding
from icheck._diagnosis.lattice import wording
from icheck._diagnosis.lattice.search import Search
from icheck._factors import FACTORS
from icheck._methods.scope import Shown
from icheck._methods.transport.figures import LOW, curves_of
from icheck._verdict.along_lattice.description import element_shares
from icheck._verdict.along_lattice.evidence import LatticeEvidence, LatticeJudgement

_WORTH_MENDING = 0.05  # of the upper bound: a smaller part of the floor is not why the run is undecided
_ADVICE = {
    "nonlinear": "The moments' laws do not close in nonlinear elements, so those need the particles: dump them just "
    "before (elegant: bunch = %s.bun in &bunched_beam).",
    "sampling": "The rows are too far apart for the space charge. Write the statistics after every slice (ImpactX: "
    "diag.slice_step_diagnostics), and dump the particles more often.",
    "unknown_moments": "With space charge, coupled planes need moments that the statistics lack. Dump the particles "
    "more often.",
    "slices": "The space charge changes fast within a slice. Take more slices, or dump the particles more often.",
    "chaos": "Some particles move chaotically between two dumps. Dump them more often.",
    "precision": "The beam swells so much between two rows that round-off takes over. Write more rows.",
}
_UNEXPLAINED = Finding(
    cause="unexplained", message="No single parameter explains the score. It gathers all along the line."
)


@dataclass(frozen=True, kw_only=True)
class LatticeFaults(FoundFaults):
    """With each element's share of the error, as `element_shares` gives it."""

    shares: list[dict[str, Any]]


def faults_along_lattice(judgement: LatticeJudgement) -> LatticeFaults:
    evidence, tolerance = judgement.evidence, judgement.tolerance
    curves, launch = evidence.curves, []
    assert curves is not None
    if abs(evidence.residuals.launch_miss) > tolerance:
        launch.append(_launch(evidence))
        placed = replace(evidence.placed, launch=evidence.placed.launch._replace(gamma=math.nan))
        curves = curves_of(replace(curves.residuals, placed=placed))
    search = Search(curves, tolerance, judgement.model.beam.mesh)
    search.run()
    findings = launch + search.findings or [_UNEXPLAINED]
    first, charge = findings[0], evidence.run.charge
    is_in_an_element = first.cause in ("element", "time_step")
    is_explained = search.curves.running[LOW, -1] <= tolerance or all(
        each.cause != "unexplained" for each in findings
    )
    is_aperture = len(findings) == 1 and any(
        evidence.placed.optics.elements[index].has_aperture for index in search.culprits
    )
    holds = {
        Shown.WRONG_START: bool(launch),
        Shown.WRONG_ELEMENTS: is_in_an_element and is_explained,
        Shown.WRONG_VALUE: first.cause in ("element", "pair_force") and first.value is not None,
        Shown.NO_IDLE_APERTURE: not (is_aperture and charge[-1] == charge[0]),
    }
    shown = Shown(sum(flag.value for flag, is_so in holds.items() if is_so))
    place = first.name if is_in_an_element and first is not search.guess else None
    shares = element_shares(search.curves.residuals, search.explained, search.culprits)
    return LatticeFaults(findings, shown, place or "", shares=shares)


def _launch(evidence: LatticeEvidence) -> Finding:
    """The beam starts with another energy than the model states."""
    beam, placed = evidence.model.beam, evidence.placed
    gamma = placed.launch.gamma + placed.references[0].gamma - placed.lead_in.exit.gamma
    if stated := beam.kinetic_energy:
        return wording.launch("kinetic_energy", stated * (gamma - 1) / (placed.launch.gamma - 1), stated)
    return wording.launch("beta_gamma", math.sqrt(abs(gamma**2 - 1)), placed.launch.beta_gamma)


def remedy_along_lattice(judgement: LatticeJudgement) -> Remedy:
    evidence = judgement.evidence
    if not evidence.assessments:
        return Remedy("Particles are lost in every interval, and the data does not say which. Dump them.", [])
    parts, rounding = evidence.worst.floor_parts, evidence.placed.run.rounding
    cause = max(parts, key=lambda each: parts[each])
    if cause not in _ADVICE or parts[cause] < _WORTH_MENDING * evidence.worst.high:
        return Remedy("The score is too near the tolerance for this data.", [])
    if cause == "precision" and rounding >= 1e-14:
        advice = "The numbers have too few digits for this tolerance. Write them in double precision."
        digits = digits_needed(rounding, 4 * parts[cause] / judgement.tolerance)
        return Remedy(advice, [Finding(cause="precision", value=digits, message=advice)])
    interval = (
        FACTORS.transport.dense_phase / 4 / float(evidence.residuals.scales.pair_rates.max())
        if cause == "sampling"
        else None
    )
    return Remedy(_ADVICE[cause], [Finding(cause="sampling", value=interval, message=_ADVICE[cause])])
