"""Ways to move particles: fixed steps, collocation, and tracking through a lattice. See `propagator`."""
