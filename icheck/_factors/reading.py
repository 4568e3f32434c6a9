"""The tuned factors of reading."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadingFactors:
    """What bounds the error that writing a file, or converting its numbers, has added to a run."""

    fewest_digits: int = 3
    """Numbers like 1 or 0.5 that seem chosen count as having this many digits. Else they would look far off."""

    varied_values: int = 8
    """Fewer distinct values than this may be round by choice, and say little about the digits that a file keeps."""

    fixed_decimals_values: int = 4
    """So many small values must have fewer digits than the large ones, to show fixed decimals and not chance."""

    edge_reach: float = 4.0
    """In rms lengths: a bunch whose centre is nearer to a hard edge straddles it. Beyond 4, a Gaussian bunch has met
    2e-5 of what it meets with its centre on the edge."""

    fewest_clear_rows: int = 8
    """Rows in which a bunch straddles an edge are left out only if so many others remain to be judged."""

    unlike_by_chance: float = 16.0
    """Over √N: how far x² is correlated with z by chance. The errors of head and tail at an edge cancel but for it."""

    unlike_by_space_charge: float = 0.3
    """The same correlation where space charge has shaped the bunch, or N is unknown."""

    most_lopsided: float = 100.0
    """The largest ratio of a beam's size to speed / √Δk that counts. A colder beam gains that speed at the edge."""

    skew_by_chance: float = 3.0
    """Over √N: the third moments, by chance, through which a spread of energies acts to first order."""

    skew_by_space_charge: float = 0.1
    """The same third moments where space charge has built them up, or N is unknown."""

    sign_margin: float = 2.0
    """A cold beam's covariance gets a sign only if its size is this many times the miss of the best fit."""

    sign_near_zero: float = 0.1
    """Nor does it if it is below this share of its neighbours', where the trapezoid rule's error may exceed it."""

    speed_margin: float = 2.0
    """Times its present speed: how fast a particle may have gone toward a periodic wall since the last frame."""

    off_axis: float = 2.0
    """In rms sizes: from here on, the middle of a beam's extremes is a better guess of its centroid than 0 is."""

    twiss_slack: tuple[float, float, float] = (5.0, 50.0, 0.1)
    """How far the second-order maps behind a twiss table may differ from ours, about an orbit of size a: the factors on
    a × curvature, on a², and on the orbit's own change of the matrix."""

    orbit_evidence: float = 1e-2
    """Tracks count as relative to the closed orbit only if that makes the first turn's miss this much smaller."""
