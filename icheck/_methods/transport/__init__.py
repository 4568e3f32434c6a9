"""A run along a lattice of typed elements: from its output to its verdict."""
