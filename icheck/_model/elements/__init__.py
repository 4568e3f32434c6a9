"""The kinds of lattice element: each class has one kind's keys, and what it does to a particle."""
