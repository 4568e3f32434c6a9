"""The errors of sampling: that of the interpolated sums, and what dumps in step with the motion never see."""

import numpy as np

from icheck._arrays import EPSILON, Floats
from icheck._factors import FACTORS
from icheck._methods.interpolation.laws.figures import PARTS, Figures
from icheck._methods.interpolation.laws.sources import Contribution
from icheck._methods.interpolation.stretch import Stretch

_NUDGE = 1e-6  # of the interval: beside a dump, beyond the round-off in the time of an edge on it
_FIRST_FEW = 100  # dumps, which mostly settle whether forces act at any


def interpolation_error(figures: Figures) -> tuple[Floats, Floats]:
    """How much of a deviation interpolation can hide, and how much it can fake.

    An error that is independent of the deviation fakes one easily, but hides it at every dump only by a fluke.
    So the first is a best estimate, and the second has a margin. The parts' squares add up.
    """
    doubt, share = FACTORS.interpolation.doubt, FACTORS.interpolation.rough_share
    rough = figures.curves(Contribution.ROUGHNESS, in_quadrature=True)
    degree = figures.curves(Contribution.DEGREE)
    if figures.stretch.is_linear:  # the error then comes from the deviation itself
        faked = doubt * np.sqrt(rough**2 + degree**2)
        return faked, faked
    rest = degree**2
    # Only the size of the aliasing error is known. It may add up, or it may not.
    for in_quadrature in (False, True):
        of_energy = figures.invariants.curves(Contribution.ALIASED_ENERGY, in_quadrature)
        rest[PARTS["invariants"]] += of_energy**2
        rest += figures.curves(Contribution.ALIASED_VIRIAL, in_quadrature) ** 2
    return np.sqrt(rest + (share * rough) ** 2), doubt * np.sqrt(rest + rough**2)


def end_error(figures: Figures, faked: Floats) -> Floats | float:
    """How much more the first and the last interval can fake, up to all that they add to a curve.

    Their polynomials have dumps on one side only. Their errors are much the largest, so that no others
    make up for an estimate that is small by chance.
    """
    if figures.stretch.is_linear:
        return 0.0
    doubts = faked[:, [1, -1]]
    doubts[:, 0] = np.abs(doubts[:, 0] - faked[:, 0])  # a later part's band does not start from zero
    added = np.abs(figures.deviations[:, [1, -1]] - figures.deviations[:, [0, -2]])
    ends = np.minimum(added, FACTORS.interpolation.end_doubt * doubts)
    band = np.zeros(faked.shape)
    band[:, 1:] += ends[:, :1]
    band[:, -1] += ends[:, 1]
    return band


def in_step_error(figures: Figures) -> Floats:
    """(F,): how far the curves could be from those of a run that was dumped at every step.

    An integrator's error swings with the drive and with the particles. Dumps in step with either see only its
    slow part.
    """
    factors = FACTORS.interpolation
    drive = factors.in_step_with_drive * figures.intervals.unseen_drive.mean() ** 2
    # Of a steady force's effect on an oscillation, the dumps see only the share `detuning`.
    motion = 1 / max(figures.intervals.detuning.mean(), EPSILON) - 1
    size, changes = figures.largest, np.abs(np.diff(figures.deviations)).max(axis=0)
    hidden = drive * np.append(changes, changes[-1]) + factors.in_step_with_motion * motion * size
    if figures.stretch.system.pair is None:
        # No pair sum's error then widens the bounds as the dumps thin out. Yet with a quarter turn between
        # them, they see only two phases of the second moments' swing.
        turns = np.diff(figures.planes.scales.crossings).mean(axis=1).max() / (np.pi / 2)
        hidden += (drive + drive**2 + min(turns, 1.0) ** factors.two_phases_power) * size
    return np.asarray(hidden)


def dumped_only_in_drifts(stretch: Stretch) -> bool:
    """Whether forces act, but never just before a dump, or never just after one.

    Velocities that are stored late, or early, then give the very dumps of a sound run. Beam codes are
    exempt: they give all coordinates at one place along the line.
    """
    time = stretch.series.time
    if not stretch.is_linear or np.isfinite(stretch.series.reference_momentum).any():
        return False

    def forces_act(t: Floats) -> bool:
        return any(values.any() for values in stretch.fields(t).forces().values())

    nudge = _NUDGE * np.diff(time)
    sides = time[1:] - nudge, time[:-1] + nudge
    if all(forces_act(t[:_FIRST_FEW]) or forces_act(t) for t in sides):
        return False
    between = np.union1d(time, stretch.system.edges(time))
    return forces_act((between[:-1] + between[1:]) / 2)
