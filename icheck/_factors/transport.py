"""The tuned factors of a beam's transport along a lattice. docs/beamlines.md has the terms."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TransportFactors:
    """What bounds the error of moments and particles that are carried through the elements."""

    # What the residuals are measured against
    narrowest: float = 1e-4
    """A beam counts as at least so wide, relative to its centroid's offset. Codes take the moments about the axis
    first, so those of a narrower beam are mostly round-off."""
    resolved_round_offs: float = 1e7
    """A plane counts as at least so many round-off errors wide. A plane without width then leaves a floor of 1e-7."""
    least_turn_or_path: float = 1e-3
    """In radians and metres: the least that an error of the reference particle's direction or path is relative to. A
    straight line has no turn, and a line of thin elements no path."""
    most_growth: float = 1e4
    """The f₂ at which the invariants start afresh. It grows without bound in many sound runs, and ΔI/I₀ would then
    show only that."""

    # What the data and the model may differ by
    blame: float = 10.0
    """The file's digits get at most so many times the largest residual as their allowance. Short numbers may well be
    exact, and would else forbid a pass."""
    particle_digits: float = 100.0
    """The most that the rounding of a dump moves the worst particle, in units of that rounding. The maps amplify it."""
    particle_round_offs: float = 10.0
    """The worst particle's round-off, over that of a particle at the beam's rms size."""
    momentum_slack: float = 1e-6
    """The relative error that the first momentum may have. Codes differ by less in the masses that they convert an
    energy with."""
    same_property: float = 1e-5
    """A stated mass or charge that is so near the data's is taken for the same, written with fewer digits."""
    length_slack: float = 0.25
    """Step numbers place the rows as long as the path differs from the lattice's by at most this share. So one wrong
    length does not shift all later rows."""
    recentring_spreads: float = 3.0
    """Where a code sets p₀ to the beam's mean, so many rms spreads may lie between that and the mean of the Gaussian
    beam that stands in for the particles."""

    # Where the particles are not known
    halo: float = 3.0
    """Nonlinear elements may move the moments so many times as far as those of a Gaussian beam. A halo does."""
    tails: float = 2.5
    """Times the 256 particles of a Gaussian cloud, which then reach about 7 rms sizes. Where that touches an aperture,
    the run may have lost particles."""
    trusted_spread: float = 1e-7
    """In the fit of unknown moments, a law that is less sure than this counts for that much less. Else what a nonlinear
    element does would be shared out among the linear ones."""
    correlation_slack: float = 0.02
    """By how much a fitted correlation may exceed 1. Without a limit, impossible moments would hide a fault."""
    stiffened_rows: int = 3
    """The rows to either side of an impossible correlation whose fit is restrained too. They would take its place."""

    # Chaos
    shear: float = 30.0
    """How far regular motion can stretch a nudge, for each crossing."""
    chaos_crossings: float = 10.0
    """A gap with no more crossings is not tested for chaos. It has had no time to show, and `shear` does not hold."""
    wild_chaos: float = 10.0
    """The chaos factor beyond which a particle is set aside, so that the others can still be judged."""
    most_wild: float = 0.25
    """The largest share of the particles that may be set aside. A pass must rest on most of the beam."""

    # Space charge. A radian is one of the fastest change of the beam's shape, and V is relative to its trace.
    dense_phase: float = 0.4
    """The radians between two dumps up to which their V and W are interpolated."""
    shape_change: float = 0.05
    """How far V may drift from a dump's in a radian. Relaxation changes W by up to 8 % in a quarter plasma period."""
    shape_doubt: float = 1.0
    """How far V may be from the ellipsoid's, far from any dump. A halo can make it a multiple of that."""
    steady_phase: float = 0.5
    """The radians between two rows up to which the force beyond the ellipsoid's counts as steady."""
    rest_of_force: float = 0.15
    """The share of the pair force that the ellipsoid leaves out, between rows that are further apart."""
    straying: float = 0.3
    """How fast, in a radian, the true particles leave those that feel the ellipsoid's force. The latter stand in for
    them at nonlinear elements."""
    sample_errors: float = 3.0
    """The standard errors that are allowed, where only a sample of the particles stands in."""
    extrapolation_error: float = 0.1
    """The error of the extrapolated kicks, as a share of the extrapolation's own correction."""
    fixed_time_share: float = 0.3
    """The pair force acts at one time, and not at one s. What that does to the centroid is followed. This share of it
    bounds what it does to each particle, and so to the moments."""
    unsure_xy: float = 0.3
    """The error of a fitted correlation between x and y, which the laws cannot tell from V."""
    unsure_z: float = 0.06
    """That of one with z. It is less, since in a bend the law of ⟨z²⟩ gives it."""
    unsure_near_dump: float = 0.3
    """Near a dump, neither is more than this share of the doubt in V."""
    typical_rest: float = 0.05
    """A typical entry of what the ellipsoid's V leaves out. The fit of unknown moments does not chase that."""
    tested_freedom: float = 100.0
    """Times `typical_rest`, for laws whose moments the data has. They are the tests, and must not bend the fit."""
