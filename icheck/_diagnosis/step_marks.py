"""What tells the error of an integrator that has no twin from that of a force."""

import numpy as np

from icheck._diagnosis import wording
from icheck._diagnosis.finding import Finding
from icheck._factors import FACTORS
from icheck._methods.interpolation.laws.coefficients import total_energy
from icheck._methods.replay.particle_figure import unexcused_misses
from icheck._methods.replay.probe import Probe, Trial
from icheck._methods.replay.scheme_fit import SchemeFit
from icheck._methods.replay.session import ReplaySession
from icheck._methods.replay.steady_energy import is_steady
from icheck._numerics.fitting import fit
from icheck._physics.faults import PAIR_FORCE

_FEWEST_POINTS = 8  # to fit a line through
_FEW_BODIES = (
    20  # among more, a wrong law of the pair force is as likely as a step's error, and looks the same
)


def mark_of_the_step(session: ReplaySession, found: SchemeFit) -> str | None:
    """A clause that says why the error is likely the integrator's; None if nothing shows that."""
    if found.exact and not found.probe.lands(found.exact) and _breaks_kinematics(found.probe, found.exact):
        return wording.BROKEN_KINEMATICS
    if _grows_with_the_rate(session):
        return "it is largest where particles turn fastest, as at a pericentre"
    if _keeps_angular_momentum(session):
        return "the energy scatters while the angular momentum holds, as under a symplectic map"
    return None


def _breaks_kinematics(probe: Probe, exact: Trial) -> bool:
    """Whether no force could cause the misses. In a short gap, a force's δx is its δv times half the gap."""
    gaps = probe.gaps
    if gaps.lengths.max() > 2 * probe.exact_step:
        return False
    x, v = (exact.residuals.reshape(gaps.last.shape) * gaps.units).swapaxes(0, 1) / gaps.units[:, 0]
    by_force = v * gaps.lengths[:, None, None] / 2
    apart, *sizes = (np.linalg.norm(each, axis=(1, 2)) for each in (x - by_force, x, by_force))
    return bool(np.median(apart / sum(sizes)) > FACTORS.diagnosis.step_mark)


def _grows_with_the_rate(session: ReplaySession) -> bool:
    """Whether a particle's relative error grows at least in proportion to its rate of turning.

    A wrong force is off by the same share for all particles, but a step's error grows with a power of their rate.
    """
    if not (misses := session.misses) or np.isnan(misses.impulse).any():
        return False
    duration = float(np.ptp(session.stretch.series.time))
    excess, impulse, _ = unexcused_misses(misses, session.dumps.bodies, session.slack, duration)
    rates = misses.impulse / (misses.speed + 1e-300) / misses.lengths[:, None]
    usable = (excess > 0) & (rates > 0) & (misses.speed > 0)
    if usable.sum() < max(_FEWEST_POINTS, usable.size / 4):
        return False
    rates, shares = np.log(rates[usable]), np.log((excess / impulse)[usable])
    if np.ptp(np.quantile(rates, [0.1, 0.9])) < np.log(2):  # too narrow a range to show a power
        return False
    power, correlation = np.polyfit(rates, shares, 1)[0], np.corrcoef(rates, shares)[0, 1]
    return bool(power > 0.9 and correlation > FACTORS.diagnosis.step_mark)


def _keeps_angular_momentum(session: ReplaySession) -> bool:
    """For a few bodies on their own: whether it holds exactly, beside the error of their energy."""
    stretch, size = session.stretch, len(session.problem.axes)
    system, sums, sizes = stretch.system, stretch.series.sums, stretch.sizes.max(axis=1)
    if system.linear_terms or system.field_terms or size < 2 or session.dumps.bodies.sources > _FEW_BODIES:
        return False
    planes = [(first, second) for first in range(size) for second in range(first)]
    spins = np.array(
        [sums.about_origin(a, size + b) - sums.about_origin(b, size + a) for a, b in planes]
    ).sum(axis=1)
    of_energy = np.ptp(total_energy(stretch)) / sizes[0]
    return bool(np.ptp(spins, axis=1).max() / sizes[1] < FACTORS.diagnosis.exact * of_energy)


def pair_force_by_energy(session: ReplaySession) -> Finding | None:
    """With steady forces, a wrong strength shows at any spacing: the energy then changes in step with W."""
    stretch = session.stretch
    if len(stretch.series) < _FEWEST_POINTS or not (
        stretch.system.pair and is_steady(stretch, session.problem)
    ):
        return None
    totals = np.array([total_energy(stretch), stretch.series.sums.pair_energy]) / stretch.sizes[0].max()
    energy, pair = (totals - totals.mean(axis=1, keepdims=True))[:, None]
    found = fit(PAIR_FORCE, lambda deviation: energy + (deviation.pair - 1) * pair, energy, pair)
    if not found.leftover < FACTORS.diagnosis.close_fit:
        return None
    evidence = f"with that, the energy scatters {1 / max(found.leftover, 1e-16):.2g} times less"
    return wording.fitted(PAIR_FORCE, found.value, found.uncertainty, evidence)
