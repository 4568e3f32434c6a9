"""The matrix A of y' = A y, whose adjoint is the auxiliary equation.

    | −2γ   −2a   (P + 2γW + 2aM)/R |
    |  2    −γ    (S − 2W)/R        |        for y = (K, M, R), with a = V/R and V the external potential energy
    |  0     2     0                |

Its entries are read off the run. They hold ratios to R, which are taken with care where R nears zero. A y can then fall
short of the laws' rates. That remainder is integrated along, which keeps the invariants exact for any A.
"""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.interpolation.between.interpolant import Sample
from icheck._methods.interpolation.laws.rates import AllRates, sum_of
from icheck._methods.interpolation.stretch import Stretch
from icheck._model.expressions.tree import evaluate
from icheck._numerics.ode.gauss import SparseMatrix
from icheck._physics.fields import Fields
from icheck._sums.sums import Sums

_ROUND_OFF = 1e-14  # of the largest R: below it, a ratio at a dump has no digits left
_PROBED_DUMPS = 64  # at which the field at the origin is looked at


@dataclass(frozen=True)
class Ratios:
    """How the ratios to R are taken in a run.

    Attributes:
        tabulated: They are formed at the dumps and interpolated. That suits one particle on a line,
            for which they stay smooth as it passes the origin.
        guard: If not zero, the run passes near an origin where they have a pole, and they are rounded
            off below this R. f₂ is then not the paper's, which has no finite value there.
    """

    tabulated: bool
    guard: float

    @classmethod
    def of(cls, stretch: Stretch) -> "Ratios":
        series, system = stretch.series, stretch.system
        xx, xv, vv = series.sums.totals
        # R at the closest approach in free flight, if that falls within the next interval.
        flight = np.clip(-xv / np.where(vv > 0, vv, 1.0), 0, np.append(np.diff(series.time), 0))
        if (xx + flight * (2 * xv + flight * vv)).min() > FACTORS.interpolation.near_origin * xx.max():
            return cls(tabulated=False, guard=0.0)
        probe, axes = series.layout.probe, len(system.axes)
        zeros = 0 * probe[:, :axes]
        origin = system.variables(series.time[:_PROBED_DUMPS, None], zeros, zeros, probe[:, axes:].T)
        parts = (part for term in system.field_terms for part in (term.potential, *term.force))
        if any(
            (np.isfinite(values) & (values != 0)).any() for values in (evaluate(p, origin) for p in parts)
        ):
            return cls(tabulated=False, guard=FACTORS.interpolation.pole_guard * float(xx.mean()))
        return cls(tabulated=bool(stretch.summed_terms) and axes == 1 and series.count[0] == 1, guard=0.0)

    def table(self, sums: Sums, time: Floats) -> Floats:
        """(3 J, F): what each term, for unit drive, adds to V/R, A₁₃ and A₂₃. No rows unless tabulated."""
        xx, xv, _ = sums.totals
        away = xx > _ROUND_OFF * xx.max()
        if not (self.tabulated and away.any()):
            return np.zeros((3 * len(sums.potential) * self.tabulated, len(time)))
        moments = sums.force_moments[:, :, 0]
        if sums.layout.has_centroid:
            moments = moments + sums.whole.centroid * sums.force
        value, virial, power = (
            part[:, away] / xx[away] for part in (sums.potential, *moments.swapaxes(0, 1))
        )
        ratios = np.concatenate([value, 2 * value * xv[away] / xx[away] + power, virial])
        return np.array([np.interp(time, time[away], ratio) for ratio in ratios])

    def matrix(self, sample: Sample, rates: AllRates, nearby: Floats) -> SparseMatrix:
        """A at the times of the `sample`, whose extras end with the `table`. `nearby` is the size of R around each."""
        sums, fields = sample.sums, rates.linear.fields
        (xx, xv, vv), matrix = sums.totals, {(1, 0): np.array(2.0), (2, 1): np.array(2.0)}
        least = np.maximum(FACTORS.interpolation.ratio_guard * nearby, max(self.guard, np.finfo(float).tiny))
        inverse = 1 / np.hypot(xx, least)  # 1/R
        causes = (rates.linear, rates.pair) if self.tabulated else rates
        power, virial = ([cause.trace(first, 1) for cause in causes] for first in (1, 0))
        if fields.has_friction:  # the traces include it, and P and S do not
            friction = fields.friction
            power, virial = [*power, friction * (vv + 2 * sums.pair_energy)], [*virial, friction * xv]
            matrix[0, 0], matrix[1, 1] = -2 * friction, -friction
        # The mean of the axes' own stiffness needs no division by R. All the rest of V does.
        stiffness, potentials = mean_stiffness(sums, fields), _coupling_energies(sums, fields)
        potentials += [] if self.tabulated else list(fields.strengths * sums.potential)
        twice_a = stiffness + 2 * sum_of(potentials) * inverse if potentials else stiffness
        matrix[0, 1] = -twice_a
        matrix[0, 2] = sum_of([*power, twice_a * xv]) * inverse
        matrix[1, 2] = sum_of([*virial, stiffness * xx, -2 * sums.pair_energy]) * inverse - stiffness
        if self.tabulated:
            table = sample.extras[-3 * len(fields.strengths) :].reshape(3, *fields.strengths.shape)
            potential, of_power, of_virial = (table * fields.strengths).sum(axis=1)
            matrix[0, 1] -= 2 * potential
            matrix[0, 2] += of_power
            matrix[1, 2] += of_virial
        return matrix


def total_energy(stretch: Stretch) -> Floats:
    """(F,): K + V at the dumps."""
    sums, fields = stretch.series.sums, stretch.fields(stretch.series.time)
    potential = mean_stiffness(sums, fields) * sums.totals.xx / 2 + sum_of(_coupling_energies(sums, fields))
    return np.asarray(sums.balances()[0] + potential + (fields.strengths * sums.potential).sum(axis=0))


def mean_stiffness(sums: Sums, fields: Fields) -> Floats:
    """(...): the k of all groups and axes, weighted with their Σ m x²."""
    size = fields.dimensions
    shares = [np.abs(sums.about_origin(axis, axis)) + np.finfo(float).tiny for axis in range(size)]
    unit = -1 / sum_of(chain(*shares))
    parts = (fields.entry(size + axis, axis) * (share * unit) for axis, share in enumerate(shares))
    return np.asarray(sum_of(chain(*parts)))


def _coupling_energies(sums: Sums, fields: Fields) -> list[Floats]:
    """(...) each: the parts of V that come from g, and from F's forces between two axes."""
    size, energies = fields.dimensions, []
    for (row, column), values in fields.forces().items():
        if column == 2 * size:
            energies.append(-(values * sums.mass * sums.centroid[:, row - size]).sum(axis=0))
        elif column < size and column != row - size:
            energies.append(-(values * sums.about_origin(row - size, column)).sum(axis=0) / 2)
    return energies
