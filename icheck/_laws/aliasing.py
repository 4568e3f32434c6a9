"""The error from drives that act between the dumps, unseen by them.

One dump a drive period looks perfectly smooth, so no estimate from the samples alone can find this.
The drives are known at all times, though. What interpolation misses of them, and of the cloud's
sizes that they shake, it misses of the pair force and the anharmonic forces too.
"""

import numpy as np

from icheck._arrays import Floats
from icheck._between.fields import Fields
from icheck._between.interpolant import Interpolant
from icheck._between.state import State
from icheck._laws.laws import Laws
from icheck._model.expressions.tree import evaluate, names
from icheck._numerics.ode.gauss import gauss_rule
from icheck._sums.series import Series

# What the dumps miss has a period of one interval or less, so each integral over time scales it by this.
_PER_INTERVAL = 1 / (2 * np.pi)


def cloud_sizes(series: Series) -> Floats:
    """(F, D + 1): Σ m x² of each axis, then 1/√R. They are the extras that `Aliasing` needs first in a state."""
    spreads = series.moments[..., 0].sum(axis=1)
    return np.column_stack([spreads, _closeness(series.totals[0])])


def _closeness(spread: Floats) -> Floats:
    return np.asarray(1 / np.sqrt(np.abs(spread) + 1e-280))


class Aliasing:
    def __init__(self, interpolant: Interpolant) -> None:
        self._interpolant = interpolant
        self._terms = interpolant.run.series.layout.summed_terms(interpolant.run.physics)
        self._entangled = np.array(["t" in names(term.shape) for term in self._terms], dtype=bool)
        self._unseen = interpolant.unseen_part(self._signals) if self._terms else None
        self._spreads = cloud_sizes(interpolant.run.series[interpolant.rows]).T[:-1]

    def _signals(self, t: Floats) -> Floats:
        """(2 J, ...): each term's drive; then, where time is entangled with position, the probe's force."""
        physics, probe = self._interpolant.run.physics, self._interpolant.run.series.layout.probe
        signals = np.zeros((2, len(self._terms), *t.shape))
        for place, term in enumerate(self._terms):
            signals[0, place] = term.drive(t)
            for row, particle in enumerate(probe if self._entangled[place] else []):
                variables = physics.variables(t, particle[:-2], particle[-2], particle[-1])
                for axis, slope in enumerate(term.gradient):
                    # Uneven weights, so that symmetry cannot cancel the sum.
                    signals[1, place] += np.sin(1 + row + np.sqrt(2) * axis) * evaluate(slope, variables)
        return np.nan_to_num(signals.reshape(-1, *t.shape))

    def errors(
        self, left: Floats, t: Floats, state: State, fields: Fields, laws: Laws
    ) -> tuple[Floats, Floats]:
        """Sizes (P, s) of the error in the rates of the energy law and of the virial law."""
        interval = self._interpolant.interval_of(left)
        lapse = _PER_INTERVAL * np.diff(self._interpolant.time)[interval, None]
        spreads = state.moments[:, :, 0].sum(axis=0)
        at_ends = np.maximum(self._spreads[:, interval], self._spreads[:, interval + 1])[..., None]
        widths = np.sqrt(np.maximum(spreads, at_ends)) + 1e-150
        shaking = (np.abs(spreads - state.extras[: len(spreads)]) / widths).sum(axis=0) / widths.sum(axis=0)
        nonlinear = np.abs(state.virial) + 2 * np.abs(laws.term_virial).sum(axis=0)
        stiffness = np.abs(fields.stiffness).max(axis=(0, 1)) + nonlinear / (widths**2).sum(axis=0)
        virial = shaking * nonlinear
        forcing, energy = virial, np.zeros(t.shape)
        if (law := self._interpolant.run.physics.pair) and not law.logarithmic and not law.softening:
            # W goes as 1/√R, so it has a spike wherever the whole cloud passes through a waist.
            seen = state.extras[len(spreads)]
            virial = virial + np.abs(state.virial * (_closeness(laws.y[2]) / seen - 1))
        if self._unseen is not None:
            drive, entangled = np.abs(self._unseen(left, t)).reshape(2, len(self._terms), *t.shape)
            unit_virial = np.abs(state.terms[:, 1 + len(spreads) :]).sum(axis=1)
            forcing = virial + (drive * unit_virial).sum(axis=0)
            if self._entangled.any():
                amplitude = np.abs(self._signals(t)[len(self._terms) :]).max(axis=(1, 2), keepdims=True)
                share = entangled / (amplitude + np.finfo(float).tiny)
                missed = (share * np.abs(fields.strengths) * unit_virial).sum(axis=0)
                virial = virial + missed
                energy = (share * np.abs(laws.term_power)).sum(axis=0) + missed * np.sqrt(stiffness)
        moment = lapse * forcing
        return energy + stiffness * moment, virial + stiffness * lapse * moment


def unseen_drive(interpolant: Interpolant) -> Floats:
    """(I,): the share of the drives, from 0 to about 1, that interpolation from the dumps would miss."""
    rule, left, right = gauss_rule(2), interpolant.mesh[:-1], interpolant.mesh[1:]
    t = rule.times(left, right)

    def drives(t: Floats) -> Floats:
        fields = interpolant.fields(t)
        return np.concatenate([fields.stiffness[0], fields.strengths])

    amplitudes = (
        np.abs(drives(t[:: 1 + len(t) // 256])).max(axis=(1, 2), keepdims=True) + np.finfo(float).tiny
    )
    shares = np.minimum(np.abs(interpolant.unseen_part(drives)(left, t)) / amplitudes, 1).max(axis=0)
    by_panel = shares @ rule.weights * (right - left)
    return np.asarray(
        np.add.reduceat(by_panel, np.searchsorted(left, interpolant.time[:-1])) / np.diff(interpolant.time)
    )
