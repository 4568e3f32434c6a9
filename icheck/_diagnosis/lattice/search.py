"""Find what makes a run depart from its lattice: one fault after another, each corrected before the next is sought."""

from dataclasses import dataclass, field, replace

import numpy as np

from icheck._diagnosis.finding import Finding
from icheck._diagnosis.lattice import wording
from icheck._diagnosis.lattice.element_fits import ElementFault, element_faults, two_faults
from icheck._diagnosis.lattice.pair_force import account_for_pairs, pair_free_score
from icheck._diagnosis.lattice.steps import expected_errors, may_be_slices
from icheck._diagnosis.lattice.window import Window, interval_sizes
from icheck._factors import FACTORS
from icheck._methods.transport.figures import LOW, Curves, curves_of
from icheck._methods.transport.residuals import Residuals
from icheck._model.elements.markers import Marker

_MOST_FAULTS, _MOST_TIES = 4, 3  # that are looked for; that are listed beside each as fitting equally well


@dataclass
class Search:
    """Call `run`, and then read the `findings`. Elements are given by their places in `Optics.elements`.

    Attributes:
        curves: Those of the run, with the elements corrected that were found so far.
        mesh: The deck's cells along each axis, if it has a mesh.
        explained: How much of `Residuals.errors` the correction of each element took away.
        culprits: The elements to blame for what is left.
        guess: One of the findings, if the data only allows it and does not show it.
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
        factors, optics = FACTORS.diagnosis, self.curves.residuals.placed.optics
        # `rest` is the run with the `pair` findings allowed for too.
        pair, rest = account_for_pairs(self.curves, self.mesh, self.tolerance)
        is_open = np.ones(
            len(rest.residuals.placed), dtype=bool
        )  # the intervals that no finding accounts for yet
        steps: list[Finding] = []
        unexplained: list[Finding] = []
        losses = rest.residuals.misses.losses.values()
        is_scraped = any(FACTORS.verdict.plane_weight * loss.figure > self.tolerance for loss in losses)
        for _ in range(_MOST_FAULTS):
            window = (
                Window.around(rest.residuals, is_open) if rest.running[LOW, -1] > self.tolerance else None
            )
            if window is None or ((self._found or steps or is_scraped) and window.size < self.tolerance):
                break
            errors = expected_errors(window.base)
            expected = sum(errors.values())
            is_above_steps = window.size > factors.above_steps * expected
            faults = _faults_in(window, errors, may_be_two=is_above_steps and not pair)
            if faults and _beats_mesh(faults[0][0], self.curves, rest):
                for ties in faults:
                    self._correct(ties)
                pair, rest = account_for_pairs(self.curves, self.mesh, self.tolerance)
                continue
            is_open[window.first : window.last] = False
            as_stated = window.size <= factors.beyond_steps * expected
            if errors and (as_stated or may_be_slices(window.base, window.size, errors)):
                if not (steps or (pair and is_above_steps)):
                    steps.append(self._steps(rest, as_stated, is_guess=is_above_steps))
                is_open &= [not transit.is_stepped for transit in rest.residuals.placed.transits]
                continue
            if not (self._found or steps or pair or unexplained):
                unexplained.append(self._unexplained(rest.residuals, window))
            if not (interval_sizes(rest.residuals) * is_open).max() > window.size:  # no worse window is left
                break
        for (fault, *ties), remaining in self._found.values():
            self.findings.append(wording.element(optics, fault, remaining, self.tolerance))
            others = [each for each in ties if each.fit.parameter.name != fault.fit.parameter.name]
            self.findings += [
                wording.element(optics, each, None, self.tolerance) for each in others[:_MOST_TIES]
            ]
        self.findings += pair + steps if rest.score <= factors.helps * self.curves.score else steps + pair
        self.findings += unexplained
        self._add_particles()

    def _correct(self, faults: list[ElementFault]) -> None:
        """Correct the first of some faults that fit alike, and note them all."""
        fault, key = faults[0], faults[0].suspect[:2]
        before = self.curves.residuals.errors.sum()
        self.curves = curves_of(Residuals.of(fault.corrected(self.curves.residuals.placed)))
        gain = max(before - self.curves.residuals.errors.sum(), 0.0) / len(fault.suspect.indices)
        self.explained |= {index: self.explained.get(index, 0.0) + gain for index in fault.suspect.indices}
        if key in self._found:  # fitted again, now that the mesh is better known
            original = self._found[key][0][0].fit.parameter
            faults = [replace(fault, fit=replace(fault.fit, parameter=original))]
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
        rows = window.first + np.flatnonzero(sizes >= FACTORS.diagnosis.earlier_cause * sizes.max())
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
        """Add the faults that the moments cannot show: a wrong aperture, and a single particle that strays."""
        residuals, placed = self.curves.residuals, self.curves.residuals.placed
        wrong = [
            (loss.figure, row, loss.aperture)
            for row, loss in residuals.misses.losses.items()
            if loss.aperture is not None
        ]
        figure, row, index = max(wrong, default=(0.0, 0, 0))
        upstream = interval_sizes(residuals)[: min(residuals.misses.losses, default=0)].max(initial=0.0)
        explained = [each for each in self.findings if each.cause != "unexplained"]
        if (
            FACTORS.verdict.plane_weight * figure > self.tolerance
            and figure > FACTORS.diagnosis.above_steps * upstream
        ):
            self.findings = [
                *explained,
                wording.aperture(placed.optics.name(index), figure, placed.run.column("s")[row + 1]),
            ]
            self.culprits.append(index)
        stray = max(residuals.strays, key=lambda each: each.least, default=None)
        if stray and FACTORS.verdict.plane_weight * stray.least > self.tolerance and not explained:
            replay = next(each for each in residuals.misses.replays if each.last == stray.row)
            misses = np.abs(residuals.particle_misses(replay)).max(axis=0)
            # At most one particle in a hundred may miss by over a hundredth of this one.
            if np.sum(misses > misses.max() / 100) <= 1 + len(misses) // 100:
                self.findings.insert(
                    0, wording.particle(stray.name, stray.miss, placed.run.column("s")[stray.row])
                )


def _faults_in(window: Window, errors: dict[int, float], may_be_two: bool) -> list[list[ElementFault]]:
    """The one or two faults that explain a window, each with any others that fit as well.

    Too few steps can pose as a wrong strength, so a fit counts only if the residuals are well above the expected step
    `errors`. Where the number of steps is not stated, only a close fit rules them out.
    """
    factors, expected = FACTORS.diagnosis, sum(errors.values())
    if not (faults := element_faults(window)):
        return []
    left, is_above_steps = faults[0].fit.leftover, window.size > factors.above_steps * expected
    if left < factors.close_element_fit:
        is_explained = window.size > 2 * expected  # the expected error is good to a factor of 2
    else:
        is_explained = left < factors.explains and is_above_steps and (expected > 0 or not errors)
    if is_explained:
        return [faults]
    both = two_faults(window, faults[0]) if may_be_two else []
    return [[each] for each in both if each.fit.leftover < factors.close_element_fit]


def _beats_mesh(fault: ElementFault, stated: Curves, rest: Curves) -> bool:
    """A mesh can pose as a strong lens in a few rows, but not in the whole run or in the laws without a pair term."""
    if rest.residuals.placed.space_charge is None:
        return True
    after = curves_of(Residuals.of(fault.corrected(rest.residuals.placed)))
    if after.score <= FACTORS.diagnosis.helps * rest.score or pair_free_score(
        after
    ) <= FACTORS.diagnosis.explains * pair_free_score(rest):
        return True
    # The mesh's length may have been fitted to this fault.
    return (
        curves_of(Residuals.of(fault.corrected(stated.residuals.placed))).score
        <= FACTORS.diagnosis.helps * rest.score
    )
