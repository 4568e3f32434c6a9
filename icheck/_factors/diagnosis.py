"""The tuned factors of the diagnosis. They choose the first finding of a run that does not pass."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DiagnosisFactors:
    """What tells a fault from one that only resembles it."""

    # One scale for how well a cause fits: the share of the score, the residuals or the misses that it may leave.

    exact: float = 0.01
    """It leaves nothing to speak of. Only this proves what is unlikely in itself, such as a force turned round."""

    close_element_fit: float = 0.02
    """An element is wrong even where too few steps could be the cause, or where two were fitted at once."""

    close_fit: float = 0.05
    """A cause is shown by a single clue: a kick by the meeting of two replays, or a pair force by the energy."""

    sure: float = 0.12
    """It is the fault itself, and no other needs to be looked for."""

    pattern_leftover: float = 0.25
    """The residuals have the pattern of an integrator's error."""

    explains: float = 0.4
    """It accounts for the run, and is reported. One that leaves more is some other fault's look-alike."""

    helps: float = 0.6
    """It is one of several errors of a beam's space charge, none of which accounts for the run alone."""

    helps_a_little: float = 0.8
    """It is as much as one factor or one length can do for a mesh, whose force has another shape."""

    # Among fits.

    same_fit: float = 1.05
    """Fits whose residuals are within this factor differ only by convergence. The general cause comes first."""

    alike: float = 1.5
    """The same for the scores that they leave, where none is sure: a lead among look-alikes means little."""

    outweighs: float = 3.0
    """An error that is this many times another is the main one: the step's, a fault's, or what both leave."""

    gross_change: float = 0.1
    """A parameter that is off by this share is too far for a slope to lead there, so its fit starts from a guess."""

    onset: float = 0.03
    """A fault that begins in mid-run does so where the residuals first reach this share of their largest size."""

    # Causes that are known by their pattern.

    gross_score: float = 0.3
    """No usable step gives such a score, and no corrected run may keep it."""

    kinematic_share: float = 0.06
    """A step's error breaks the kinematic laws by at least this share of the worst law. A wrong force does not."""

    step_mark: float = 0.6
    """From 0 to 1: how clearly the misses must show a mark of a step's error, where the integrator has no twin."""

    jump_over_typical: float = 20.0
    """An interval or a gap with a jump is missed by this many times as much as the median one."""

    jump_over_neighbours: float = 4.0
    """It also stands this far above the intervals beside it. A close encounter rises and falls more slowly."""

    most_jumps: float = 1 / 8
    """If more than this share of the intervals stand out, the cause recurs, as at a drive's edges, and is no jump."""

    # Along a lattice.

    earlier_cause: float = 0.3
    """The search starts at the first residual with this share of the worst, since an error grows on its way down."""

    above_steps: float = 5.0
    """Residuals of this many times the expected error of the code's steps may have another cause."""

    beyond_steps: float = 50.0
    """Up to this many times that error they may still be the steps', since later elements can magnify it."""

    pair_free_weight: float = 10.0
    """Under space charge, the laws without a pair term count this many times as much in a fit: no mesh blurs them."""

    cell_smoothing: float = 0.45
    """The Plummer length, in cells, that a mesh with linear weights amounts to."""

    far_stronger: float = 10.0
    """A mesh is not blamed for residuals that even a pair force this many times as strong could not cause."""
