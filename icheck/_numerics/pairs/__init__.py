"""Sums over all pairs of particles: the energy, its virial and the forces. docs/pair-sums.md has a map."""

from icheck._numerics.pairs.sums import pair_energy, pair_sums

__all__ = ["pair_energy", "pair_sums"]
