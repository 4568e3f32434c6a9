"""The balance laws, their adjoint (the auxiliary equation of the paper), and its invariants."""
