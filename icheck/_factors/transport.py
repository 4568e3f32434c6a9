"""The tuned factors of a beam's transport along a lattice."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TransportFactors:
    """What bounds the error of moments and particles that are carried through the elements."""

    narrowest: float = 1e-4
    resolved_round_offs: float = 1e7
    round_offs: float = 8.0
    least_turn: float = 1e-3
    least_path: float = 1e-3
    blame: float = 10.0
    particle_digits: float = 100.0
    particle_round_offs: float = 10.0
    particle_cap: float = 10.0
    carried_cap: float = 1e4
    most_growth: float = 1e4
    length_slack: float = 0.25
    recentring_spreads: float = 3.0
    halo: float = 3.0
    tails: float = 2.5
    shear: float = 30.0
    chaos_time: float = 10.0
    wild: float = 10.0
    most_wild: float = 0.25
    trusted: float = 1e-7
    correlation_slack: float = 0.02
    stiffened_rows: int = 3
    dense: float = 0.4
    shape_change: float = 0.05
    most_doubt: float = 0.5
    doubt_without_dumps: float = 1.0
    resolved_phase: float = 0.5
    rest_of_force: float = 0.15
    straying: float = 0.3
    sample_errors: float = 3.0
    extrapolated: float = 0.1
    fixed_time: float = 0.3
    unsure_xy: float = 0.3
    unsure_z: float = 0.06
    pinned: float = 0.3
    unknown_force: float = 0.05
    quite_free: float = 100.0
    sharpest: float = 1e-6
