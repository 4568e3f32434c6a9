"""Find what makes a run depart from its lattice: one fault after another, each corrected before the next is sought."""

from dataclasses import dataclass, field, replace

import numpy as np

from icheck._arrays import Bools
from icheck._diagnosis.finding import Finding
from icheck._diagnosis.lattice import wording
from icheck._diagnosis.lattice.fitting import ElementFault, element_faults, two_faults
from icheck._diagnosis.lattice.pair_faults import HELPS, account_for_pairs, pair_free_score
from icheck._diagnosis.lattice.steps import BEYOND_STEPS, expected_errors, may_be_slices
from icheck._diagnosis.lattice.window import Window, interval_sizes
from icheck._factors import FACTORS
from icheck._methods.transport.figures import LOW, Curves, curves_of
from icheck._methods.transport.residuals import Residuals
from icheck._model.elements.markers import Marker

_ROUNDS, _MOST_TIES = 4, 3
_EXPLAINS, _SURELY = 0.35, 0.02  # the share of a window's residuals that a fit may leave
_ABOVE_STEPS = 5.0  # times the expected step error
_GROSS = 0.2  # of the score


@dataclass
class Search:
    """`curves` are those of the run with the elements corrected so far.

    By their places in `Optics.elements`: `explained` is how much of the `errors` each correction took away, and
    `culprits` are the elements to blame for what is left. `guess` is a finding that the data only allows.
    """

    curves: Curves
    tolerance: float
    mesh: list[float] | None
    findings: list[Finding] = field(default_factory=list)
    culprits: list[int] = field(default_factory=list)
    explained: dict[int, float] = field(default_factory=dict)
    guess: Finding | None = None
    _found: dict[tuple[tuple[int, ...], str], tuple[list[ElementFault], float]] = field(default_factory=dict)

    def run(self) -> None:
        optics = self.curves.residuals.placed.optics
        is_open = np.ones(len(self.curves.residuals.placed), dtype=bool)
        self._correct_a_gross_one(is_open)
        pair, rest = account_for_pairs(self.curves, self.mesh, self.tolerance)
        steps: list[Finding] = []
        unexplained: list[Finding] = []
        is_scraped = any(
            FACTORS.verdict.plane_weight * loss.figure > self.tolerance
            for loss in rest.residuals.misses.losses.values()
        )
        for _ in range(_ROUNDS):
            window = (
                Window.around(rest.residuals, is_open) if rest.running[LOW, -1] > self.tolerance else None
            )
            if window is None or ((self._found or steps or is_scraped) and window.size < self.tolerance):
                break
            errors = expected_errors(window.base)
            expected, faults = sum(errors.values()), element_faults(window)
            several = [faults] if faults and _beats_steps(faults[0], window, errors) else []
            if faults and not (several or pair) and window.size > _ABOVE_STEPS * expected:
                several = [[each] for each in two_faults(window, faults[0]) if each.fit.leftover < _SURELY]
            if several and _beats_mesh(several[0][0], self.curves, rest):
                for each in several:
                    self._correct(each)
                pair, rest = account_for_pairs(self.curves, self.mesh, self.tolerance)
            elif errors and (
                (as_stated := window.size <= BEYOND_STEPS * expected)
                or may_be_slices(window.base, window.size, errors)
            ):
                if not steps and (not pair or expected > window.size / _ABOVE_STEPS):
                    steps.append(self._steps(rest, as_stated, window.size > _ABOVE_STEPS * expected))
                is_open &= [not transit.is_stepped for transit in rest.residuals.placed.transits]
                is_open[window.first : window.last] = False
            else:
                if not (self._found or steps or pair or unexplained):
                    unexplained.append(self._unexplained(rest.residuals, window))
                is_open[window.first : window.last] = False
                if (
                    not (interval_sizes(rest.residuals) * is_open).max() > window.size
                ):  # else a worse one is left
                    break
        for (fault, *ties), remaining in self._found.values():
            self.findings.append(wording.element(optics, fault, remaining, self.tolerance))
            others = [each for each in ties if optics.name(each.suspect.indices[0]) != self.findings[-1].name]
            self.findings += [
                wording.element(optics, each, None, self.tolerance) for each in others[:_MOST_TIES]
            ]
        self.findings += pair + steps if rest.score <= HELPS * self.curves.score else steps + pair
        self.findings += unexplained
        self._add_particles()

    def _correct_a_gross_one(self, is_open: Bools) -> None:
        """It would spoil the fits of the pair force. The laws without a pair term give it away."""
        curves = self.curves
        if curves.residuals.placed.space_charge and pair_free_score(curves) > _GROSS * curves.score:
            window = Window.around(curves.residuals, is_open)
            faults = element_faults(window) if window else []
            if window and faults and _beats_steps(faults[0], window, expected_errors(window.base)):
                after = curves_of(Residuals.of(faults[0].corrected(curves.residuals.placed)))
                if after.score < _EXPLAINS * curves.score:
                    self._correct(faults)

    def _correct(self, faults: list[ElementFault]) -> None:
        fault, key = faults[0], faults[0].suspect[:2]
        before = self.curves.residuals.errors.sum()
        self.curves = curves_of(Residuals.of(fault.corrected(self.curves.residuals.placed)))
        gain = max(before - self.curves.residuals.errors.sum(), 0.0) / len(fault.suspect.indices)
        self.explained |= {index: self.explained.get(index, 0.0) + gain for index in fault.suspect.indices}
        if key in self._found:  # fitted again, now that the mesh is better known
            faults = [replace(fault, stated=self._found[key][0][0].stated)]
        self._found[key] = faults, self.curves.score

    def _steps(self, curves: Curves, as_stated: bool, is_guess: bool) -> Finding:
        errors = expected_errors(curves.residuals, at_worst=not as_stated)
        self.culprits.append(max(errors, key=lambda index: errors[index]))
        optics = curves.residuals.placed.optics
        finding = wording.too_few_steps(optics, errors, curves.score, self.tolerance, is_guess)
        self.guess = finding if is_guess else None
        return finding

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
        upstream = interval_sizes(residuals)[: min(residuals.misses.losses, default=0)].max(initial=0.0)
        explained = [each for each in self.findings if each.cause != "unexplained"]
        if FACTORS.verdict.plane_weight * figure > self.tolerance and figure > _ABOVE_STEPS * upstream:
            self.findings = [
                *explained,
                wording.aperture(placed.optics.name(index), figure, placed.run.column("s")[row + 1]),
            ]
            self.culprits.append(index)
        stray = max(residuals.strays, key=lambda each: each.least, default=None)
        if stray and FACTORS.verdict.plane_weight * stray.least > self.tolerance and not explained:
            replay = next(each for each in residuals.misses.replays if each.last == stray.row)
            misses = np.abs(residuals.particle_misses(replay)).max(axis=0)
            if np.sum(misses > misses.max() / 100) <= 1 + len(misses) // 100:
                self.findings.insert(
                    0, wording.particle(stray.name, stray.miss, placed.run.column("s")[stray.row])
                )


def _beats_steps(fault: ElementFault, window: Window, errors: dict[int, float]) -> bool:
    """Too few steps can pose as a wrong strength. Where their number is not stated, only a close fit rules that out."""
    expected, leftover = sum(errors.values()), fault.fit.leftover
    if leftover < _SURELY:
        return window.size > 2 * expected
    return leftover < _EXPLAINS and window.size > _ABOVE_STEPS * expected and (expected > 0 or not errors)


def _beats_mesh(fault: ElementFault, stated: Curves, rest: Curves) -> bool:
    """A mesh can pose as a strong lens in a few rows, but not in the whole run or in the laws without a pair term."""
    if rest.residuals.placed.space_charge is None:
        return True
    after = curves_of(Residuals.of(fault.corrected(rest.residuals.placed)))
    if after.score <= HELPS * rest.score or pair_free_score(after) <= _EXPLAINS * pair_free_score(rest):
        return True
    # The mesh's length may have been fitted to this fault.
    return curves_of(Residuals.of(fault.corrected(stated.residuals.placed))).score <= HELPS * rest.score
