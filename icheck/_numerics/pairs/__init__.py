"""Sums over all pairs of particles: the energy, its virial and the forces."""

from icheck._numerics.pairs.sums import PairSums, pair_energy, pair_forces, pair_sums, sums_of_small_frames

__all__ = ["PairSums", "pair_energy", "pair_forces", "pair_sums", "sums_of_small_frames"]
