"""Aliasing: the error from what changes between the dumps so fast that they do not show it.

One dump a period looks perfectly smooth, so no estimate from the samples alone can find this. But the
drives are known at all times, and so are the cloud's sizes and how fast its particles oscillate. What
interpolation would miss of those, it misses of the pair force and the summed field terms too.
"""

import numpy as np

from icheck._arrays import EPSILON, Floats, Ints
from icheck._factors import FACTORS
from icheck._methods.interpolation.between.interpolant import Interpolant, Sample
from icheck._methods.interpolation.between.transfer import LinearMotion
from icheck._methods.interpolation.laws.laws import TRACE_LAWS, Laws
from icheck._methods.interpolation.laws.rates import AllRates, FieldRates
from icheck._model.expressions.tree import evaluate
from icheck._numerics.ode.gauss import gauss_rule, integrated
from icheck._physics.fields import Fields
from icheck._sums.sums import Sums

# What the dumps miss has a period of one interval or less, so its integral over time is at most this share of one.
_PER_INTERVAL = 1 / (2 * np.pi)
_QUARTIC = 2  # Σ x⁴, the first anharmonic sum of a symmetric well, goes as R to this power
_AMPLITUDE_SAMPLES = 256  # panels at which the largest value of a drive is looked for
_TINY = float(np.finfo(float).tiny)


def cloud_sizes(sums: Sums) -> Floats:
    """The extras that `Aliasing` needs first: 1/√R about the centroid, then each axis's Σ m x².

    Those are about the centroid, and where there are summed terms also about the origin.
    """
    return np.vstack([[1 / np.sqrt(np.abs(sums.centred.xx.sum(axis=0)) + 1e-280)], *_extents(sums)])


def _extents(sums: Sums) -> list[Floats]:
    """(D, ...) each: Σ m x² about the centroid, and about the origin if there are summed terms."""
    return [sums.centred.xx, sums.uncentred.xx][: 1 + bool(len(sums.potential))]


class Aliasing:
    """What the dumps of one interpolant can miss, in each of its intervals.

    Attributes:
        unseen_drive: (I,): the share of the drives, from 0 to about 1, that interpolation would miss.
        detuning: (I,): the sine of the phase by which a linear oscillation advances from dump to dump, for the one
            that they are most nearly in step with. It is 1 while that phase is under a quarter turn.
        unseen_motion: (I,): the share, from 0 to 1, of the particles' oscillation that can pass for a slower one.
    """

    def __init__(self, interpolant: Interpolant, laws: Laws) -> None:
        self._interpolant, self._laws, self._stretch = interpolant, laws, interpolant.stretch
        self._terms = self._stretch.summed_terms
        self._seen = interpolant.as_seen(self._signals) if self._terms else None
        dumped = interpolant.at_dumps.sums
        # A plane without width has only round-off to shake.
        extents = np.array(_extents(dumped)) + EPSILON * dumped.totals.xx
        self._extents = np.maximum(extents[..., :-1], extents[..., 1:])
        self.unseen_drive, self.detuning, phase = self._drives()
        if not self._stretch.is_linear:
            phase = np.hypot(phase, self._nonlinear_phase(dumped))
        # Second moments swing twice in each oscillation. They can pass for slower ones once the phase
        # between two dumps exceeds a quarter turn, and seem to stand still at half a turn.
        self.unseen_motion: Floats = np.clip(2 * phase / np.pi - 1, 0, 1)

    def _drives(self) -> tuple[Floats, Floats, Floats]:
        """`unseen_drive`, `detuning`, and a bound on the phase by which the linear forces turn the particles."""
        interpolant, rule = self._interpolant, gauss_rule(2)
        if interpolant.is_dense:
            rates, widths = interpolant.fields_at_dumps.natural_rate(), np.diff(interpolant.time)
            return 0 * widths, np.ones(len(widths)), (rates[:-1] + rates[1:]) / 2 * widths
        left, right = interpolant.mesh[:-1], interpolant.mesh[1:]
        t, first_panels = rule.times(left, right), np.searchsorted(left, interpolant.time[:-1])

        def drives(fields: Fields) -> Floats:
            """Every force's dependence on time, after a row of zeros for a run that has none."""
            forces = (values[0] for values in fields.forces().values())
            return np.array([fields.entry(0, 0)[0] * 0, *forces, *fields.strengths])

        def integrals(values: Floats) -> Floats:
            return np.asarray(
                np.add.reduceat(integrated(values, rule.weights, right - left), first_panels, axis=-1)
            )

        fields, detuning = self._stretch.fields(t), np.ones(len(first_panels))
        known, seen = drives(fields), interpolant.as_seen(lambda t: drives(self._stretch.fields(t)))
        few = known[..., :: 1 + len(left) // _AMPLITUDE_SAMPLES]
        amplitudes = np.abs(few).max(axis=(1, 2), keepdims=True) + _TINY
        shares = np.minimum((np.abs(known - seen.at(left, right, rule.nodes)) / amplitudes).max(axis=0), 1)
        bound = integrals(fields.natural_rate())
        if (long := bound > np.pi / 2).any():
            # The eigenvalues of ∫ F dt give the phase of each oscillation.
            turns = integrals(np.moveaxis(fields.matrices()[..., :-1], (0, 1), (-2, -1)))[..., long]
            phases = np.abs(np.linalg.eigvals(np.nan_to_num(np.moveaxis(turns, -1, 0))).imag)
            detuning[long] = np.abs(np.sin(np.maximum(phases, np.pi / 2))).min(axis=(1, 2))
        return integrals(shares) / np.diff(interpolant.time), detuning, bound

    def _nonlinear_phase(self, dumped: Sums) -> Floats:
        """(I,): the phase by which the other forces turn the particles. Their virial over R is a squared frequency."""
        fields, size = FieldRates(dumped, self._interpolant.fields_at_dumps), len(self._stretch.system.axes)

        def at_either_end(values: Floats) -> Floats:
            sizes = np.abs(values + 0 * dumped.pair_virial)
            return np.asarray(np.maximum(sizes[:-1], sizes[1:]))

        squares = at_either_end(dumped.pair_virial / (dumped.centred.xx.sum(axis=0) + _TINY))
        # A field need not vanish where R does, so it is set against the larger R of the two dumps.
        centred = np.sum([fields.moment(axis, size + axis) for axis in range(size)], axis=0)
        for virial, extent in zip((centred, fields.trace(0, 1)), self._extents.sum(axis=1), strict=False):
            squares = np.maximum(squares, at_either_end(virial) / (extent + _TINY))
        return np.asarray(np.sqrt(squares) * np.diff(self._interpolant.time))

    def _signals(self, t: Floats) -> Floats:
        """(2 J, ...): each term's drive; then, for a term that does not separate, its force on the probe particles."""
        system, probe = self._stretch.system, self._stretch.series.layout.probe
        signals = np.zeros((2, len(self._terms), *t.shape))
        for place, term in enumerate(self._terms):
            signals[0, place] = term.drive(t)
            for row, particle in enumerate(probe if term.is_entangled else []):
                variables = system.variables(t, particle[:-4], 0 * particle[:-4], particle[-4:])
                for axis, part in enumerate(term.force):
                    # Uneven weights, so that symmetry cannot cancel the sum.
                    signals[1, place] += np.sin(1 + row + np.sqrt(2) * axis) * evaluate(part, variables)
        return np.nan_to_num(signals.reshape(-1, *t.shape))

    def errors(self, motion: LinearMotion, samples: list[Sample], rates: AllRates) -> Floats:
        """(3 + L, s, P): the size of the error in each law's rate, at the nodes of the `motion`.

        `samples` are the interpolated values, and the two estimates of their error.
        """
        (linear, field, pair), t = rates, motion.t
        interval = self._interpolant.interval_of(motion.left)
        blind = self.unseen_motion[interval]
        squares, shaking, spike = self._missed_by_dumps(samples, interval)
        shaking += blind

        # `direct` is the error in the forces' sums, and `moving` that in the forces which move the particles.
        by_pair = np.abs(self._laws.rates(pair))
        direct, nonlinear = (shaking + spike) * by_pair, by_pair[1].copy()
        moving = direct.copy()
        if self._seen is not None:
            signals = self._signals(t)
            unseen = signals - self._seen.at(motion.left, motion.right, motion.fractions)
            shares = unseen / (np.abs(signals).max(axis=(1, 2), keepdims=True) + _TINY)
            for place, share in enumerate(np.abs(shares[len(self._terms) :])):
                unit = np.abs(self._laws.rates(field.of_term(place)))
                force = unit * np.abs(linear.fields.strengths[place])
                nonlinear += _QUARTIC * force[1]
                direct += (share + blind) * force
                direct[1:] += _QUARTIC * shaking[1:] * force[1:]
                moving += (_QUARTIC * shaking + share) * force + np.abs(unseen[place]) * unit

        # A missed force changes the velocities within the interval, and those change the positions.
        lapse = _PER_INTERVAL * np.diff(self._interpolant.time)[interval]
        stiffness = linear.fields.natural_rate() ** 2 + nonlinear / squares[-1].sum(axis=0)
        errors = direct + stiffness * lapse**2 * moving
        errors[0], errors[2] = direct[0] + stiffness * lapse * moving[1], 0.0
        for place, plane in enumerate(self._laws.planes, start=TRACE_LAWS):
            if (sources := self._laws.feeding(plane)) is not None:
                # A table may have the force's sum only for all axes together.
                fed = moving[sources].sum(axis=0) if sources else (shaking[place] + spike) * by_pair[1]
                errors[place] += lapse * fed * (1.0 if plane.coordinates[0] < linear.size else stiffness)
        return np.asarray(errors)

    def _missed_by_dumps(
        self, samples: list[Sample], interval: Ints
    ) -> tuple[Floats, Floats, Floats | float]:
        """How the cloud's size changes between the dumps, unseen by them. The nonlinear forces change with it.

        A sample holds the sizes twice: in its sums, which know the linear forces, and in its extras, which were
        interpolated plainly. What the dumps miss is the difference.

        Returns:
            The `_extents` that a miss is set against. For each law (3 + L, s, P), the relative miss of the sizes: of
            all axes, or of its own if that is more. And the relative miss of the pair energy at a waist.
        """
        (sums, plain), law = samples[0], self._stretch.system.pair
        known, extents = cloud_sizes(sums), np.array(_extents(sums))
        # What the polynomials' own error estimates show of a miss, they show for the forces' sums too.
        shown = sum(np.abs(sample.extras[: len(known)]) for sample in samples[1:])
        missed = np.maximum(
            np.abs(known - plain[: len(known)]) - FACTORS.interpolation.shown_by_polynomials * shown, 0
        )
        squares = np.maximum(extents, self._extents.take(interval, axis=-1)[..., None, :]) + _TINY
        misses, widths = missed[1:].reshape(extents.shape) / squares, np.sqrt(squares)
        own, overall = misses.max(axis=0), ((misses * widths).sum(axis=1) / widths.sum(axis=1)).max(axis=0)
        of_planes = [
            np.maximum(overall, own[plane.axes(len(own))].max(axis=0)) for plane in self._laws.planes
        ]
        # An unsoftened W goes as 1/√R, so it has a spike wherever the whole cloud passes through a waist.
        spike = missed[0] / np.abs(plain[0]) if law and law.has_spikes and not law.softening else 0.0
        return squares, np.array([overall] * TRACE_LAWS + of_planes), spike
