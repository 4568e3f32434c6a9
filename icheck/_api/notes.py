"""A report's notes: what was assumed, skipped or could not be checked."""

from collections.abc import Iterator, Mapping

import numpy as np

from icheck._arrays import Floats
from icheck._methods.interpolation.errors.thin_planes import unchecked_axes
from icheck._methods.interpolation.laws.coefficients import Ratios
from icheck._verdict.judgement import Judgement

_GROWTH_WORTH_A_NOTE = 10.0
_UNSEEN_WORTH_A_NOTE = 0.2
_MEANINGLESS, _MEANINGLESS_IN_A_PASS = 1e6, 10.0  # a ΔI/I₀
_INFLATED = 100.0  # times the score


def method_notes(judgement: Judgement) -> Iterator[str]:
    layout, model = judgement.series.layout, judgement.model
    if judgement.detail:
        yield f"Physics outside the model: {judgement.detail}."
    if model.interaction.kind == "coulomb-2d" and not (layout.has_energy and layout.has_virial):
        yield (
            "The table lacks W or S_pair. The pair virial is fitted as a constant, and W follows from the energy "
            "law where it is missing. So the strength of the pair force is not checked, nor, without W, the energy."
        )
    elif not layout.has_energy:
        yield (
            "The data has no pair energy W, so it is taken from the virial law, and the energy and kinematic laws "
            "are the test. This cannot see a pair force of the wrong strength."
        )
    elif not layout.has_virial:
        yield "The virial of this pair force is not W. The table has no S_pair, so the virial law is not checked."
    if layout.from_table and layout.has_energy and model.interaction.kind != "none":
        yield "W is the table's own, so a pair force and a W that are wrong by the same factor would pass."
    if model.focusing and model.focusing.table and model.focusing.table.ignored:
        yield f"These columns of the focusing table are ignored: {', '.join(model.focusing.table.ignored):.200}."
    if model.focusing and model.focusing.table and model.focusing.interpolation is None:
        yield "The focusing table is read as samples of a smooth k(t). If it is not, set [focusing] interpolation."
    if len(judgement.changes) and judgement.obstacle is None:
        skipped = len(judgement.series) - sum(len(part.scores) for part in judgement.scored)
        yield (
            f"The population changes {len(judgement.changes)} time(s), first by t = "
            f"{judgement.series.time[judgement.changes[0]]:.6g}. The {len(judgement.scored)} stretches between "
            f"are judged one by one; the intervals with a change, and {skipped} dumps in too short stretches, "
            "are not checked."
        )
    unseen = max((part.unseen_drive for part in judgement.assessments), default=0)
    if judgement.verdict == "pass" and judgement.worst.method != "twin" and unseen > _UNSEEN_WORTH_A_NOTE:
        yield (
            "The dumps are too sparse to show the drive. Each follows from the one before, but an error that "
            "comes and goes between two of them would not show."
        )
    if any(Ratios.of(part.prepared).guard for part in judgement.assessments):
        yield (
            "The particles pass near the origin, where V/R has a pole and the paper's f₂ has no finite value. "
            "The invariants shown are exact, but use a rounded-off V/R."
        )


def plane_notes(judgement: Judgement) -> Iterator[str]:
    layout = judgement.series.layout
    if not layout.has_planes:
        yield (
            "This series was reduced in format 1, which lacks what the planes need. Only the invariants are checked, "
            "and they can miss a fault in a thin plane or a fast bunch. Run `icheck reduce` on the dumps again."
        )
        return
    unchecked, lost = set(), set()
    for figures in (stretch.last for stretch in judgement.assessments):
        unchecked |= {layout.axes[axis] for axis in unchecked_axes(figures)}
        centred, scales = figures.stretch.series.sums.centred, figures.planes.scales
        # One particle, or a plane that is exactly flat, has no width to lose.
        blurred = (
            ~scales.has_width & (centred.xx + centred.vv).any(axis=1) & (figures.stretch.series.count[0] != 1)
        )
        lost |= {axis for axis, is_lost in zip(layout.axes, blurred, strict=True) if is_lost}
    if unchecked:
        columns = ", ".join(f"{axis}f{axis}" for axis in sorted(unchecked))
        yield (
            f"The table lacks each axis's share of the pair virial ({columns}), so the forces are checked only "
            "for all planes together."
        )
    if lost:
        yield f"The cloud's width along {' and '.join(sorted(lost))} is lost in the file's digits, and is not checked."


def is_inflated(delta_i: float | None, judgement: Judgement) -> bool:
    """Whether ΔI/I₀ shows the growth of f₂, or an I₀ near zero, and nothing of the run's error."""
    most = _MEANINGLESS_IN_A_PASS if judgement.verdict == "pass" else _MEANINGLESS
    return delta_i is not None and delta_i > max(most, _INFLATED * (judgement.score or 0.0))


def f2_notes(
    columns: Mapping[str, Floats], delta_i: float | None, f2_max: float | None, judgement: Judgement
) -> Iterator[str]:
    if f2_max is None:
        if judgement.score is not None and np.isnan(columns["f2"][-1]) and not np.isnan(columns["score"][-1]):
            yield "f₂ and ΔI/I₀ are not given: the run could not be followed closely enough between all its dumps."
        elif np.isinf(columns["f2"]).any():
            yield "f₂ grows beyond the range of numbers, so ΔI/I₀ is not given. That does not affect the score."
        return
    events = []
    if f2_max > _GROWTH_WORTH_A_NOTE:
        events.append(f"grows to {f2_max:.3g}")
    if (columns["f2"] < 0).any():
        events.append(f"changes sign (first by t = {columns['t'][np.argmax(columns['f2'] < 0)]:.6g})")
    effect = "Growth inflates ΔI/I₀, but not the score."
    if is_inflated(delta_i, judgement):
        effect = "ΔI/I₀ is not given, since I₀ is too small a part of I's terms for it to mean anything."
        if not events:
            yield effect
    if events:
        yield f"f₂ {' and '.join(events)}. That is a property of the physics and no fault of the run. {effect}"
