"""Maps and particle tracking through the elements of a lattice."""
