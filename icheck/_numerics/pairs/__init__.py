"""Sums over all pairs of particles: the energy, its virial and the forces. docs/pair-sums.md has a map."""

from icheck._numerics.pairs.sums import PairSums, pair_energy, pair_sums

__all__ = ["PairSums", "pair_energy", "pair_sums"]
