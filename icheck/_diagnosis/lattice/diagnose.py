"""The reason for a beamline's verdict, in a sentence, and its findings."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from icheck._diagnosis.finding import Finding
from icheck._diagnosis.lattice import wording
from icheck._diagnosis.lattice.search import Search
from icheck._methods.transport.figures import HIGH, LOW, Curves, curves_of
from icheck._methods.transport.shapes import DENSE
from icheck._model.tables import Outside
from icheck._verdict.along_lattice import BeamJudgement

_REMEDIES = {
    "nonlinear": (
        "sampling",
        "The moments' laws do not close in nonlinear elements, so those need the particles: dump them just before "
        "(elegant: bunch = %s.bun in &bunched_beam).",
    ),
    "sampling": (
        "sampling",
        "The rows are too far apart for the space charge. Write the statistics after every slice (ImpactX: "
        "diag.slice_step_diagnostics), and dump the particles more often.",
    ),
    "unknown_moments": (
        "sampling",
        "With space charge, coupled planes need moments that the statistics lack. Dump the particles more often.",
    ),
    "slices": (
        "sampling",
        "The space charge changes fast within a slice. Take more slices, or dump the particles more often.",
    ),
    "chaos": ("sampling", "Some particles move chaotically between two dumps. Dump them more often."),
    "precision": (
        "precision",
        "The numbers have too few digits for this tolerance. Write them in double precision.",
    ),
}


@dataclass(frozen=True)
class BeamDiagnosis:
    """`judgement` may be less sure than before. `search` is that for a fail's faults."""

    judgement: BeamJudgement
    reason: str
    findings: list[Finding] = field(default_factory=list)
    search: Search | None = None


def diagnose_beamline(judgement: BeamJudgement) -> BeamDiagnosis:
    if judgement.curves is None:
        when = judgement.blow_up
        message = (
            f"The data holds NaN or infinity from s = {when:.6g} on. Look at the element that ends there."
        )
        return BeamDiagnosis(
            judgement,
            f"The run blew up at s = {when:.6g}.",
            [Finding(cause="jump", value=when, message=message)],
        )
    if judgement.verdict == "pass":
        return BeamDiagnosis(judgement, "The run follows the model to within the tolerance.")
    reason, obstacles = _obstacles(judgement)
    if judgement.verdict == "fail":
        return _of_a_fail(judgement, judgement.curves, obstacles)
    if reason:
        return BeamDiagnosis(judgement, reason, obstacles)
    advice, findings = _remedy(judgement, judgement.curves)
    return BeamDiagnosis(
        judgement, f"The data cannot tell: the tolerance lies between the score's bounds. {advice}", findings
    )


def _of_a_fail(judgement: BeamJudgement, curves: Curves, obstacles: list[Finding]) -> BeamDiagnosis:
    first = []
    if abs(curves.residuals.launch_miss) > judgement.tolerance:
        first.append(_launch(judgement))
        placed = replace(judgement.placed, launch=judgement.placed.launch._replace(gamma=math.nan))
        curves = curves_of(replace(curves.residuals, placed=placed))
    search = Search(curves, judgement.tolerance, judgement.model.beam.mesh)
    with np.errstate(all="ignore"):  # a trial may overflow
        search.run()
    findings = first + search.findings
    if unsure := _left_open(judgement, search, findings):
        reason = f"The run departs from the model, but that leaves open {' and '.join(each.name for each in unsure)}."
        return BeamDiagnosis(
            replace(judgement, is_doubtful=True),
            reason,
            [*map(wording.left_open, unsure), *findings, *obstacles],
        )
    if not findings:
        findings = [
            Finding(
                cause="unexplained",
                message="No single parameter explains the score. It gathers all along the line.",
            )
        ]
    named = next((each.name for each in findings[:1] if each.cause in ("element", "time_step")), None)
    named = None if findings[0] is search.guess else named
    reason = f"The run departs from the model by more than the tolerance{f', in {named}' * bool(named)}."
    return BeamDiagnosis(judgement, reason, findings + obstacles, search)


def _left_open(judgement: BeamJudgement, search: Search, findings: list[Finding]) -> list[Outside]:
    """What the model does not settle, and may be all that makes the run depart from it."""
    is_explained = search.curves.running[LOW, -1] <= judgement.tolerance or all(
        each.cause != "unexplained" for each in findings
    )
    elements, charge = judgement.placed.optics.elements, judgement.run.charge
    is_aperture = len(findings) == 1 and any(elements[index].has_aperture for index in search.culprits)
    may_be_why = {
        "unstated": not is_explained,
        "unknown": not is_explained,
        "unseen": all(each.cause != "constant" for each in findings),  # the launch comes before any physics
        "omitted": not any(each.value is not None for each in findings[:1]),  # a stated strength has a ratio
        "apertures": is_aperture and charge[-1] == charge[0],
    }
    unsure = [each for each in judgement.model.outside if may_be_why.get(each.where)]
    return sorted(
        unsure, key=lambda each: each.where != "unseen"
    )  # what the run is known to have comes first


def _launch(judgement: BeamJudgement) -> Finding:
    beam, placed = judgement.model.beam, judgement.placed
    gamma = placed.launch.gamma + placed.references[0].gamma - placed.lead_in.exit.gamma
    if beam.kinetic_energy:
        return wording.launch(
            "kinetic_energy",
            beam.kinetic_energy * (gamma - 1) / (placed.launch.gamma - 1),
            beam.kinetic_energy,
        )
    return wording.launch("beta_gamma", math.sqrt(abs(gamma**2 - 1)), placed.launch.beta_gamma)


def _obstacles(judgement: BeamJudgement) -> tuple[str | None, list[Finding]]:
    """What bars a pass, whatever the score."""
    placed, reasons, findings = judgement.placed, [], []
    effects = {each.name for each in placed.outside}
    for name in judgement.outside:
        findings.append(wording.outside(name, name not in effects, judgement.judged_share))
    if judgement.outside:
        rest = f" The other {100 * judgement.judged_share:.3g} % of the line shows no fault." * bool(
            judgement.judged_share
        )
        reasons.append(f"The run has physics outside the model: {', '.join(judgement.outside[:6])}.{rest}")
    s = placed.run.column("s")
    if judgement.strange_losses and judgement.model.check.losses != "allow":
        row = judgement.strange_losses[0]
        message = (
            f"The population changes by s = {s[row + 1]:.6g}, where no aperture of the model explains it. Add the "
            'aperture, or set [check] losses = "allow" to judge the rest.'
        )
        findings.append(
            Finding(
                cause="particle_loss",
                value=float(s[row + 1]),
                uncertainty=abs(float(s[row + 1] - s[row])),
                message=message,
            )
        )
        reasons.append("Particles are lost where the model has no aperture.")
    elif judgement.untested:
        row = min(judgement.residuals.misses.losses, default=0)
        names = ", ".join(list(dict.fromkeys(map(placed.optics.name, judgement.untested)))[:6])
        advice = (
            "With space charge the survivors cannot be followed"
            if placed.space_charge
            else "Dump the particles before the losses"
        )
        message = f"Particles are lost all through {names}, and the data does not say which. {advice}."
        findings.append(Finding(cause="particle_loss", value=float(s[row + 1]), message=message))
        reasons.append("Some elements could not be judged, since unknown particles are lost in them.")
    if judgement.is_empty:
        reasons.append(
            "No element lies between the rows, so there is nothing to check. Dump further down the line too."
        )
    return (reasons[0] if reasons else None), findings


def floor_parts(curves: Curves) -> dict[str, float]:
    """What each source of error alone would make the floor."""
    misses, parts = curves.residuals.misses, {}
    with np.errstate(all="ignore"):
        for cause in dict.fromkeys([*misses.spreads, *misses.shifts]):
            if any(cause in errors and errors[cause].any() for errors in (misses.spreads, misses.shifts)):
                score, low, high = replace(curves, causes=[cause]).running[:, -1]
                parts[cause] = float(max(high - score, score - low))
    return parts


def _remedy(judgement: BeamJudgement, curves: Curves) -> tuple[str, list[Finding]]:
    parts, placed = floor_parts(curves), judgement.placed
    largest = max(parts, key=lambda cause: parts[cause])
    if largest not in _REMEDIES or parts[largest] < 0.05 * curves.running[HIGH, -1]:
        return "The score is too near the tolerance for this data.", []
    cause, advice = _REMEDIES[largest]
    value: float | None = None
    if cause == "precision" and placed.run.rounding < 1e-14:
        cause, advice = (
            "sampling",
            "The beam swells so much between two rows that round-off takes over. Write more rows.",
        )
    elif cause == "precision":
        value = math.ceil(math.log10(20 * parts[largest] / judgement.tolerance / placed.run.rounding))
    elif largest == "sampling":
        value = DENSE / 4 / float(curves.residuals.scales.pair_rates.max())
    return advice, [Finding(cause=cause, value=value, message=advice)]
