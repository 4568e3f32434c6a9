"""The kinds of lattice element: each file has one kind's keys, and what it does to a particle."""
