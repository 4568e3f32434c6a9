"""The multipole sum of Coulomb's law, to a stated tolerance. docs/pair-sums.md explains the method.

The particles are sorted into a forest of `cells`, each with its `moments`. A `plan` says how to sum each pair of
cells: by a `series`, whose error has `bounds`, or pair by pair if they are `near`. Each thread sums one tree's `share`.
The `budget` shares out the allowed error, and the `audit` measures the true one. `driver` starts it all.
"""
