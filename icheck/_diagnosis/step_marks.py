"""What tells the error of an integrator that has no twin from that of a force."""

import numpy as np

from icheck._diagnosis import wording
from icheck._diagnosis.finding import Finding
from icheck._methods.interpolation.laws.coefficients import total_energy
from icheck._methods.replay.local_error import breaks_kinematics
from icheck._methods.replay.particle_figure import relative_misses
from icheck._methods.replay.scheme_fit import SchemeFit
from icheck._methods.replay.session import ReplaySession
from icheck._methods.replay.steady_energy import is_steady
from icheck._physics.faults import faults
from icheck._verdict.in_time.evidence import TimeJudgement

_FEWEST_POINTS = 8
_SPREAD = 2.0  # in the rate of turning, between the fast and the slow particles
_EXPLAINS = 0.05  # of the energy's changes, at most, may be left
_CONSERVED = 1e-3  # of the energy's error


def mark_of_the_step(session: ReplaySession, found: SchemeFit) -> str | None:
    """A clause that says why the error is likely the integrator's; None if nothing shows that."""
    if (
        found.exact
        and not found.probe.lands(found.exact)
        and breaks_kinematics(found.probe, found.exact.residuals)
    ):
        return "positions and velocities disagree too"
    if _grows_with_the_rate(session):
        return "it is largest where particles turn fastest, as at a pericentre"
    if _keeps_angular_momentum(session):
        return "the energy scatters while the angular momentum holds, as under a symplectic map"
    return None


def _grows_with_the_rate(session: ReplaySession) -> bool:
    """A wrong force is off by the same share for all particles, but a step's error grows with a power of their rate."""
    if not (misses := session.misses) or np.isnan(misses.impulse).any():
        return False
    excess, impulse, _ = relative_misses(
        misses, session.dumps.bodies, session.slack, float(np.ptp(session.stretch.series.time))
    )
    rates = misses.impulse / (misses.speed + 1e-300) / misses.lengths[:, None]
    usable = (excess > 0) & (rates > 0) & (misses.speed > 0)
    if usable.sum() < max(_FEWEST_POINTS, usable.size / 4):
        return False
    rates, shares = np.log(rates[usable]), np.log((excess / impulse)[usable])
    if np.ptp(np.quantile(rates, [0.1, 0.9])) < np.log(_SPREAD):
        return False
    return bool(np.polyfit(rates, shares, 1)[0] > 0.9 and np.corrcoef(rates, shares)[0, 1] > 0.6)


def _keeps_angular_momentum(session: ReplaySession) -> bool:
    """For a few bodies on their own. Among many, a wrong law of the pair force is as likely."""
    run, size = session.stretch, len(session.problem.axes)
    if run.system.linear_terms or run.system.field_terms or size < 2 or session.dumps.bodies.sources > 20:
        return False
    sums, energy = run.series.sums, total_energy(run)
    planes = [(first, second) for first in range(size) for second in range(first)]
    spins = np.array(
        [sums.about_origin(a, size + b) - sums.about_origin(b, size + a) for a, b in planes]
    ).sum(axis=1)
    return bool(
        np.ptp(spins, axis=1).max() / run.sizes[1].max() < _CONSERVED * np.ptp(energy) / run.sizes[0].max()
    )


def pair_force_by_energy(
    session: ReplaySession, judgement: TimeJudgement, step: float | None
) -> Finding | None:
    """With steady forces, a wrong strength shows at any spacing: the energy then changes in step with W."""
    run = session.stretch
    if len(run.series) < _FEWEST_POINTS or not (run.system.pair and is_steady(run, session.problem)):
        return None
    energy, pair = (values - values.mean() for values in (total_energy(run), run.series.sums.pair_energy))
    excess = -float(energy @ pair / (pair @ pair))
    left = float(np.linalg.norm(energy + excess * pair) / np.linalg.norm(energy))
    if not left < _EXPLAINS:
        return None
    fault = next(faults(judgement.model, session.problem.axes, [], 1.0, 1.0))
    evidence = f"with that, the energy scatters {1 / max(left, 1e-16):.2g} times less"
    return wording.fitted(fault, excess, abs(excess) * left, evidence, [], judgement.model, step)
