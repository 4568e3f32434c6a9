"""What the paper's invariants are made of, in time and along a lattice alike. docs/method.md derives them.

Three sums over the particles obey linear laws, y' = A y. They are y = (K, M, R): the kinetic and the pair energy
K = T + W, then M = Σ m x·v, and R = Σ m x². Any solution of the adjoint equation λ' = −Aᵀ λ makes I = λ·y an
invariant. The entries of λ are called its multipliers.

Each method finds in its own way the matrices that carry λ from row to row. `running_products` chains them.
"""

import numpy as np

from icheck._arrays import Floats


def balance_sizes(kinetic: Floats, pair: Floats | float, extent: Floats) -> Floats:
    """(3, ...): z = (T + |W|, √(2 T R), R), the sizes against which errors in K, M and R are measured.

    K and M themselves would not do, since they can pass through zero. In two dimensions W has no natural zero, so
    give the pair virial as `pair`.
    """
    return np.array([kinetic + np.abs(pair), np.sqrt(2 * kinetic) * np.sqrt(extent), extent])


def first_multipliers(potential_ratio: Floats | float) -> Floats:
    """(..., 3, 3): the λ with which the three invariants start, as rows. `potential_ratio` is V/R there.

    The first is the paper's, with f₂ = 1 and f₂' = f₂'' = 0: it starts as the total energy K + V. The others start as
    M and as R.
    """
    multipliers = np.tile(np.eye(3), (*np.shape(potential_ratio), 1, 1))
    multipliers[..., 0, 2] = potential_ratio
    return multipliers


def term_sizes(multipliers: Floats, sizes: Floats) -> Floats:
    """(C, rows): Σ |λ| z, the size of the terms of each of C invariants, from λ (C, 3, rows) and z (3, rows).

    An invariant's change is measured against the largest that this has been so far. Its own value would not do: where λ
    grows, that is a small difference of large terms.
    """
    return np.asarray(np.einsum("ckf,kf->cf", np.abs(multipliers), sizes))
