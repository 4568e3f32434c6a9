"""Find what makes a run depart from its lattice: one fault after another, each corrected before the next is sought."""

from dataclasses import dataclass, field, replace

import numpy as np

from icheck._beamline.figures import HAS_NO_PAIR_TERM, LOW, VALUE, Curves, curves_of
from icheck._beamline.residuals import Residuals
from icheck._diagnosis.beamline import pair_force, wording
from icheck._diagnosis.beamline.fitting import ElementFault, element_faults
from icheck._diagnosis.beamline.pair_force import Trial
from icheck._diagnosis.beamline.steps import expected_errors
from icheck._diagnosis.beamline.window import Window, interval_sizes
from icheck._diagnosis.finding import Finding
from icheck._laws.planes import WEIGHT
from icheck._model.elements.markers import Marker

_ROUNDS, _MOST_TIES = 3, 3
_EXPLAINS, _SURELY, _PARTLY = 0.35, 0.02, 0.8  # the share of a window's residuals that a fit may leave
_ABOVE_STEPS, _BEYOND_STEPS = 5.0, 50.0  # times the expected step error, which later elements can magnify
_HELPS = 0.6  # a correction leaves at most this share of the score
_CLEARLY_OFF = (
    0.04  # a pair force's factor; a mesh changes it by less, unless the fit of its length shows that
)


def pair_free_score(curves: Curves) -> float:
    return float(max(curves.of_laws[VALUE][:, HAS_NO_PAIR_TERM].max(), curves.of_reference[VALUE].max()))


@dataclass
class Search:
    """`curves` are those of the run with the elements corrected so far. `culprits` are their places."""

    curves: Curves
    tolerance: float
    mesh: list[float] | None
    findings: list[Finding] = field(default_factory=list)
    culprits: list[int] = field(default_factory=list)

    def run(self) -> None:
        is_open = np.ones(len(self.curves.residuals.placed), dtype=bool)
        numerical, smoothed = self._pair_findings()
        steps: list[Finding] = []
        for _ in range(_ROUNDS):
            window = (
                Window.around(smoothed.residuals, is_open)
                if smoothed.running[LOW, -1] > self.tolerance
                else None
            )
            if window is None or (self.findings + steps and window.size < self.tolerance):
                break
            errors = expected_errors(window.base)
            expected = sum(errors.values())
            faults = element_faults(window)
            if faults and self._accept(faults, window, expected, bool(errors), smoothed):
                numerical, smoothed = self._pair_findings()
                continue
            if errors and (not expected or window.size <= _BEYOND_STEPS * expected):
                if not steps and (not numerical or expected > window.size / _ABOVE_STEPS):
                    steps.append(self._steps(smoothed))
                placed = smoothed.residuals.placed
                is_open &= [
                    not any(piece.element.step_length for _, piece in each) for each in placed.transits
                ]
                is_open[window.first : window.last] = False
                continue
            if not (self.findings or steps or numerical):
                self.findings.append(self._unexplained(smoothed.residuals, window))
            break
        self.findings += (
            steps + numerical
            if not numerical or smoothed.score > _HELPS * self.curves.score
            else numerical + steps
        )
        self._add_particles()

    def _accept(
        self, faults: list[ElementFault], window: Window, expected: float, stepped: bool, smoothed: Curves
    ) -> bool:
        """Too few steps can pose as a wrong strength, and a mesh as a weak lens. A parameter must do better."""
        fault, leftover = faults[0], faults[0].fit.leftover
        above = window.size > _ABOVE_STEPS * expected and (leftover < _SURELY or expected > 0 or not stepped)
        if not ((leftover < _EXPLAINS and above) or (leftover < _SURELY and window.size > 2 * expected)):
            return False
        placed = smoothed.residuals.placed
        if placed.space_charge:
            after = Trial(smoothed.residuals).under(fault.corrected(placed)).curves()
            if after.score > _HELPS * smoothed.score and pair_free_score(after) > _EXPLAINS * pair_free_score(
                smoothed
            ):
                return False
        optics = self.curves.residuals.placed.optics
        self.curves = curves_of(Residuals.of(fault.corrected(self.curves.residuals.placed)))
        self.culprits += fault.suspect.indices
        self.findings.append(wording.element(optics, fault, self.curves.score, self.tolerance))
        others = [
            each for each in faults[1:] if optics.name(each.suspect.indices[0]) != self.findings[-1].name
        ]
        self.findings += [wording.element(optics, each, None, self.tolerance) for each in others[:_MOST_TIES]]
        return True

    def _steps(self, curves: Curves) -> Finding:
        errors = expected_errors(curves.residuals)
        self.culprits.append(max(errors, key=lambda index: errors[index]))
        return wording.too_few_steps(curves.residuals.placed.optics, errors, curves.score, self.tolerance)

    def _pair_findings(self) -> tuple[list[Finding], Curves]:
        """What the code's treatment of the pair force accounts for, the larger part first; and the run without that."""
        curves, placed = self.curves, self.curves.residuals.placed
        if placed.space_charge is None or curves.running[LOW, -1] <= self.tolerance:
            return [], curves
        split = pair_force.best_splitting(Trial(curves.residuals))
        sliced = split.curves()
        share, smooth = pair_force.best_smoothing(split, self.mesh) or (None, split)
        gains: list[tuple[float, Finding]] = []
        fit, scaled = pair_force.best_strength(split)
        if abs(fit.value - 1) > (_CLEARLY_OFF if self.mesh else 0.0) and fit.leftover < _PARTLY:
            rest, both = pair_force.best_smoothing(scaled, self.mesh) or (None, scaled)
            fit_again, both = pair_force.best_strength(both)
            factor = fit.value * fit_again.value
            is_weak_on_a_mesh = self.mesh and factor < 1 and not self._charges_differ(factor)
            if both.cost < (_EXPLAINS if is_weak_on_a_mesh else _HELPS) * smooth.cost and abs(factor - 1) > (
                _CLEARLY_OFF if self.mesh else 0.0
            ):
                remaining = (
                    Trial(curves.residuals)
                    .under(replace(placed, perveance=factor * placed.perveance))
                    .curves()
                )
                gains.append(
                    (
                        np.inf,
                        wording.pair_force(replace(fit_again, value=factor), remaining.score, self.tolerance),
                    )
                )
                share, smooth, sliced = rest, both, scaled.curves()
        smoothed = smooth.curves()
        if split.placed.splitting and split.curves().score < _HELPS * curves.score:
            worst = placed.transits[
                int(np.abs(curves.residuals.relative - split.residuals.relative).max(axis=1).argmax())
            ]
            index = max(worst, key=lambda each: abs(each[1].length) / each[1].slices)[0]
            remaining_score = split.curves().score
            found = wording.too_few_slices(
                placed.optics.name(index),
                split.placed.splitting,
                curves.score,
                remaining_score,
                self.tolerance,
            )
            gains.append((curves.score - remaining_score, found))
        if sliced.score > self.tolerance and (found_mesh := self._mesh(share, split, sliced, smoothed)):
            gains.append((sliced.score, found_mesh))
        return [finding for _, finding in sorted(gains, key=lambda gain: -gain[0])], smoothed

    def _charges_differ(self, factor: float) -> bool:
        placed = self.curves.residuals.placed
        return abs(placed.stored_charge / factor - 1) < _CLEARLY_OFF if placed.stored_charge else False

    def _mesh(self, share: float | None, split: Trial, before: Curves, after: Curves) -> Finding | None:
        """A deck's mesh is to blame for whatever hangs on the pair force. Without one, its length must fit."""
        placed, law = split.placed, split.placed.space_charge
        if law is None or law.is_envelope:
            return None
        if not (share and after.score < _HELPS * before.score):
            stronger = split.under(replace(placed, perveance=3 * placed.perveance))
            if not self.mesh or np.linalg.norm(stronger.evidence - split.evidence) < split.cost:
                return None
        rows = sorted(placed.run.clouds) if share else range(len(placed) + 1)
        size = float(
            np.median([pair_force.mean_size(placed, row, split.residuals.misses.states) for row in rows])
        )
        used = share or pair_force.SMOOTHING * pair_force.cell_share(self.mesh or [], law.dimension)
        return wording.mesh(used * size, used, after.score if share else None, pair_free_score(self.curves))

    def _unexplained(self, residuals: Residuals, window: Window) -> Finding:
        placed, sizes = residuals.placed, interval_sizes(residuals)[window.first : window.last]
        rows = window.first + np.flatnonzero(sizes >= 0.3 * sizes.max())
        indices = [
            index
            for row in rows
            for index, piece in placed.transits[row]
            if not isinstance(piece.element, Marker)
        ]
        names = list(dict.fromkeys(map(placed.optics.name, indices))) or [
            "a place where the model has no element"
        ]
        s = placed.run.column("s")
        return wording.unexplained(s[rows[0]], s[rows[-1] + 1], names)

    def _add_particles(self) -> None:
        """Of the faults that the sums cannot show."""
        residuals, placed = self.curves.residuals, self.curves.residuals.placed
        wrong = [
            (loss.figure, row, loss.aperture)
            for row, loss in residuals.misses.losses.items()
            if loss.aperture is not None
        ]
        figure, row, index = max(wrong, default=(0.0, 0, 0))
        explained = [each for each in self.findings if each.cause != "unexplained"]
        if WEIGHT * figure > self.tolerance and figure > 30 * interval_sizes(residuals)[: row + 1].sum():
            self.findings = [
                *explained,
                wording.aperture(placed.optics.name(index), figure, placed.run.column("s")[row + 1]),
            ]
            self.culprits.append(index)
        stray = max(residuals.strays, key=lambda each: each.least, default=None)
        if stray and WEIGHT * stray.least > self.tolerance and not explained:
            replay = next(each for each in residuals.misses.replays if each.last == stray.row)
            misses = np.abs(residuals.particle_misses(replay)).max(axis=0)
            if np.sum(misses > misses.max() / 100) <= 1 + len(misses) // 100:
                self.findings.insert(
                    0, wording.particle(stray.name, stray.miss, placed.run.column("s")[stray.row])
                )
