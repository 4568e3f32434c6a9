"""Move particles from one time, or one place in a lattice, to the next."""
