"""The tuned factors of replay. `icheck._methods.replay` defines the terms."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReplayFactors:
    """What bounds the error that a run had between two dumps, where nobody saw it."""

    # What a miss is measured against.

    cold_plane: float = 0.1
    """A cold or focused plane lacks one size to measure a miss by. It borrows this share of its other one."""

    least_width: float = 1e5
    """A plane counts as at least this many rounding errors wide. Else one with few digits drowns the others' misses."""

    reordering_gain: float = 0.1
    """Particles without ids are reordered if that leaves this share of their misses, as after a swap."""

    lost_miss: float = 0.3
    """A miss of this share of the cloud's size no longer grows with its cause, so it bounds nothing from above."""

    noise_margin: float = 2.0
    """The noise is measured by one nudge. True rounding can cause this many times as much."""

    refuting_miss: float = 0.01
    """A gap that misses by this share of the error that interpolation claims there has no such error."""

    # Which hypothesis counts.

    usual_noise: float = 0.5
    """A nudge is as large as rounding can be, which usually causes this share of its miss. Less ends a search."""

    twin_gain: float = 0.5
    """The share of the exact replay's miss that a twin may leave, if it has the stated step or lands."""

    free_twin_gain: float = 0.05
    """The same for a twin whose step was fitted. With a free step any scheme can mend a phase, so it must do more."""

    fault_gain: float = 0.3
    """The share of the miss that a fitted fault may leave. One that leaves more only resembles the true cause."""

    # The upper bound.

    hiding: float = 1.5
    """How many times the misses' score the true score can be, where the error builds up from gap to gap."""

    hiding_in_a_gap: float = 9.0
    """How many times the score of one gap's miss an error can be that oscillates, and is nearly gone at each dump."""

    swing_steps: float = 9.0
    """The exact steps in which such an error can come and go: half a period. A shorter gap hides less."""

    plane_hiding: float = 2.0
    """A plane's figure is taken over one crossing time. In that it can reach this many times its whole gap's miss."""

    hidden_rounding: float = 1 / 3
    """The share of the rounding's effect that is added to the upper bound. Most of it is in the misses already."""

    fitted_doubt: float = 25.0
    """A fitted hypothesis may end each gap as the run does, yet differ within. Its score is then off by this many times
    the share of the miss that it leaves."""

    lag_correlation: float = 0.65
    """Misses that correlate this well with a lag's pattern show a lag. Other errors resemble one by less."""

    # The lower bound.

    overstatement: float = 1.6
    """How many times the true score that of the misses can be, since the run need not pass evenly between replays."""

    long_gap_overstatement: float = 0.6
    """What gaps of half a period or more add to that."""

    confirmed_overstatement: float = 1.3
    """What replaces both, where a fitted hypothesis has the same score as the misses."""

    growth_per_step: float = 0.5
    """By how much regular motion stretches a small error in each exact step. Faster growth is chaos, and no proof."""

    sure_leftover: float = 1e-3
    """A hypothesis that leaves less than this share of the miss is the run's own error, and not one that ends alike."""

    # The particle figure.

    particle_noise_margin: float = 3.0
    """As `noise_margin`, but for the worst of many particles."""

    light_mass: float = 1e-2
    """A body below this share of the mean mass hardly shows in the sums, so every one of its gaps must count."""

    least_impulse: float = 0.1
    """An impulse counts as at least this share of the usual one. Without a force there is no relative error."""

    growth_per_radian: float = 3.0
    """As `growth_per_step`, for one particle and each radian that it turns. Kepler orbits shear by 3."""

    sample_scatter: float = 1.5
    """The factor by which the figure changes with the gaps that are sampled, and with their length."""

    low_quantile: float = 0.3
    """The lower bound takes this quantile of the gaps, and not their median, which a few encounters can raise."""

    fewest_gaps: int = 3
    """With fewer gaps, one close encounter would be the median. They prove nothing of a particle in a crowd."""

    long_gap_doubt: float = 2.0
    """What gaps of half a turn or more add to `sample_scatter` below: an early error then grows along the orbit."""

    long_gap_hiding: float = 10.0
    """What they add above: the errors of a whole turn can cancel."""

    smoothed_pair_miss: float = 1e-2
    """If most of a crowd misses by this share of its pair force, the run smooths that force, as on a mesh."""

    smoothed_crowd: int = 100
    """The fewest particles for which a code would do so."""

    # The replay's own accuracy.

    kink_accuracy: float = 1e-3
    """Across a kink of the force, a step's error is its roughness and not the square of that. So it may be only this
    share of the usual."""

    jump_roughness: float = 3.0
    """In a crowd that keeps crossing a cutoff, this many times the force's largest jump is not counted as a step's
    roughness. Shorter steps would not remove it, and would only spend the budget."""

    jump_blur: float = 0.05
    """Passing over those jumps leaves a mean error in the acceleration of up to this share of the largest one."""

    on_a_step: float = 1e-6
    """A gap is a whole number of steps, and an edge lies on a step's end, if it does so to the six digits that
    codes print a step with."""
