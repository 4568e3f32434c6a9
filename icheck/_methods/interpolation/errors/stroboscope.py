"""An error that comes and goes between two dumps. Dumps that are in step with it never see it."""

import numpy as np

from icheck._arrays import EPSILON, Floats
from icheck._factors import FACTORS
from icheck._methods.interpolation.laws.figures import Figures
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.pieces import by_columns

_NUDGE = 1e-6  # of the interval: beside a dump, beyond the round-off in the time of an edge on it
_FIRST_FEW = 100  # dumps, which mostly settle whether forces act at any


def in_step_error(figures: Figures) -> Floats:
    """(F,): how far the curves could be from those of a run that was dumped at every step.

    An integrator's error swings with the drive and with the particles. Dumps in step with either see only its
    slow part.
    """
    factors = FACTORS.interpolation
    drive = factors.in_step_with_drive * figures.intervals.unseen_drive.mean() ** 2
    # Of a steady force's effect on an oscillation, the dumps see only the share `detuning`.
    motion = 1 / max(figures.intervals.detuning.mean(), EPSILON) - 1
    size, curves = figures.largest, figures.deviations
    changes = by_columns(
        lambda before, after: np.abs(after - before).max(axis=0), curves[:, :-1], curves[:, 1:]
    )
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
