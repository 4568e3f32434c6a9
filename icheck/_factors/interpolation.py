"""The tuned factors of interpolation between dense dumps."""

from dataclasses import dataclass


@dataclass(frozen=True)
class InterpolationFactors:
    """What bounds the error of sums that are interpolated between the dumps.

    A stencil is the set of dumps that one interval's polynomial goes through. An error hides a deviation if it lowers a
    curve of the score, and fakes one if it raises it.
    """

    # The polynomials.

    stencil_points: int = 16
    """The most dumps in a stencil. With fewer, 8 dumps in a period of the drive do not decide a verdict."""

    lopsided: int = 8
    """The most by which the dumps on one side may outnumber the others. A high degree oscillates near its ends."""

    less_lopsided: tuple[int, ...] = (6, 4)
    """Further limits that are tried where the sampling is coarse. The ends of a run may then do better."""

    points_across_edges: int = 6
    """The most dumps in a stencil that has to cross a hard edge. A corner gains nothing from a higher degree."""

    fewest_points: int = 5
    """The fewest dumps that give a degree of any use. A stencil stays between two hard edges if so many lie there."""

    on_edge: float = 1e-3
    """In intervals: a dump so close to a hard edge serves both its sides. Rounded times miss an edge a little."""

    closest_dumps: float = 0.3
    """In intervals: the least distance between two dumps of a stencil. Closer ones would amplify their noise."""

    two_last_terms_from: int = 6
    """From so many dumps on, a polynomial's error is its last two terms. One alone can vanish by symmetry."""

    # The checker's own ODEs.

    transfer_estimate_excess: float = 30.0
    """The error estimate of a transfer matrix is that of one degree less, and at least so many times too high."""

    fewer_nodes_margin: float = 100.0
    """A long run takes the cheaper Gauss rule only where the two agree so many times within the tolerance."""

    ratio_guard: float = 1e-7
    """Of R nearby: ratios to R are rounded off below this, since an interpolated R can cross zero."""

    near_origin: float = 1e-3
    """Of the largest R: a run that comes below this passes the origin, where the ratios to R need care."""

    pole_guard: float = 0.1
    """Of the mean R: if V/R has a pole at the origin, it is rounded off below this. λ would grow without bound."""

    # The sizes of the planes.

    round_off_share: float = 1e-13
    """Of the widest plane: what the round-off of a long run can put into another."""

    lost_width: float = 3.0
    """In rounding errors: a plane no wider than this is lost in the file's digits, and is not tested."""

    slowest_speed: float = 1e-8
    """A cold plane counts as moving at least this share of its size over the whole run."""

    # The error of sampling.

    doubt: float = 3.0
    """Times the estimated error of interpolation: what a deviation must exceed to count as the run's."""

    end_doubt: float = 3.0
    """Times that, in addition, for the first and the last interval. Their stencils lie all on one side."""

    rough_share: float = 0.4
    """The share of the dumps' roughness that can hide a deviation. Only what changes faster spoils an integral."""

    coarse_sampling: float = 1e-4
    """An error of sampling that stands in the way of a verdict at the usual tolerance."""

    gross_sampling: float = 0.02
    """One that no polynomial mends. The tightest of several bounds would then be so by chance."""

    linear_margin: float = 16.0
    """With linear forces alone, straight lines between the dumps give the size of a miss to within this factor."""

    # What the dumps miss altogether.

    probe_points: int = 8
    """The most dumps in the stencils that test how well the dumps show the drives. More would ring near the ends."""

    probe_inward: float = 2e-3
    """Of the way to the interval's middle: how far those samples move, to get off a hard edge that lies on a dump."""

    shown_by_polynomials: float = 2.0
    """Times the polynomials' own error estimates: so much of a miss is in those already, and is no aliasing."""

    in_step_with_drive: float = 40.0
    """With one dump a period, about half the drive is unseen, and the true score can be 60 times that of the dumps."""

    in_step_with_motion: float = 12.0
    """Likewise for dumps that come nearly every half period of the particles' own oscillation."""

    two_phases_power: float = 4.0
    """Dumps a quarter turn apart can miss half the error. For closer ones, that falls as this power of the spacing."""

    # Peaks between the dumps.

    parabola: float = 2.0
    """The margin on the height of a peak, as a parabola through the dumps gives it."""

    corner: float = 3.0
    """What is added for a corner, which rises up to four times as far as a parabola with the same change of slope."""

    one_sided_peak: float = 0.1
    """Of a curve's value: the highest peak in an interval at only one end of which the curve bends."""

    window_error: float = 0.1
    """The relative error of a plane's curve from its crossing time and its sizes, which are interpolated too."""

    # Close encounters.

    encounter_safety: float = 30.0
    """Times the roughness of the pair sums: what an encounter can fake. The dumps see only its spike's tails."""

    encounter_peak: float = 6.0
    """Times the error that the dumps show: the most by which a step's error peaks during an encounter."""

    end_spike_safety: float = 10.0
    """Times a spike that stands out in the first or last dumps: what it can fake. Orbits often start at pericentre."""

    end_suspects: int = 3
    """The dumps at either end in which such a spike is looked for. Further in, the roughness shows it."""

    end_outlier: float = 3.0
    """Times the miss of the dumps further in: what a spike must exceed, or coarse sampling would pass for one."""

    # The data and the model.

    noise_over_score: float = 10.0
    """Times the run's deviation: the most that the digits count for. A short number such as 0.5 may be exact."""

    focusing_table_safety: float = 2.0
    """Times the difference between two splines through a focusing table: the error of the one that is used."""

    table_lag_safety: float = 4.0
    """On the error of advancing a table's late velocities. Its slopes lag too, which adds more terms of that order."""

    mid_step: float = 2.0
    """Times a leapfrog run's score in mid-step: the most by which its score at whole steps is larger."""
