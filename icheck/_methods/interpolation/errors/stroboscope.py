"""An error that comes and goes between two dumps, so that they never see it."""

import numpy as np

from icheck._arrays import EPSILON, Floats
from icheck._methods.interpolation.laws.figures import Figures
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.blocks import by_columns

# With one dump a period, about half the drive is unseen, and the true score can be 60 times that of the dumps.
STROBOSCOPE = 40.0
NATURAL = 12.0
_FIRST_FEW = 100  # dumps, which mostly settle whether forces act at any


def hidden_error(figures: Figures) -> Floats:
    """(F,): how far the curves could be from the dense ones. An integrator's error swings with the drive and with
    the particles, and dumps in step with either see only its slow part."""
    drive = STROBOSCOPE * figures.intervals.unseen_drive.mean() ** 2
    # Of a steady force's effect on an oscillation, the dumps see only this sine.
    motion = 1 / max(figures.intervals.detuning.mean(), EPSILON) - 1
    size, curves = figures.largest, figures.deviations
    changes = by_columns(
        lambda before, after: np.abs(after - before).max(axis=0), curves[:, :-1], curves[:, 1:]
    )
    hidden = drive * np.append(changes, changes[-1]) + NATURAL * motion * size
    if figures.stretch.system.pair is None:
        # No pair sum's error then widens the bounds as the dumps thin out. Yet with a quarter turn between
        # them, they see only two phases of the second moments' swing.
        turns = np.diff(figures.planes.scales.crossings).mean(axis=1).max() / (np.pi / 2)
        hidden += (drive + drive**2 + min(turns, 1.0) ** 4) * size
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

    nudge = 1e-6 * np.diff(time)
    sides = time[1:] - nudge, time[:-1] + nudge
    if all(forces_act(t[:_FIRST_FEW]) or forces_act(t) for t in sides):
        return False
    between = np.union1d(time, stretch.system.edges(time))
    return forces_act((between[:-1] + between[1:]) / 2)
