"""The kinds of kernel that the pair sums use besides the plain one."""

from typing import TypeAlias, TypeVar, cast

import numpy as np

from icheck._numerics.jit import kernel

Constant = TypeVar("Constant", bool, int)

# Allocates nothing and counts no references. Counts are atomic, and threads would queue for them.
borrowing_kernel = kernel(_nrt=False, no_cfunc_wrapper=True)

# The same, called only from kernels: leaving out the Python wrapper shortens compilation.
inner_kernel = kernel(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True)

# The same, copied into its callers, where constant arguments remove branches.
inline_kernel = kernel(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True, forceinline=True)


def constant(value: Constant) -> Constant:
    """A constant to pass to kernels. For each Python literal, numba would compile them once more."""
    return cast(Constant, np.asarray(value)[()])


# Whether the tensor virial is summed. A tuple's length is known to the compiler, which drops the rest.
Wanted: TypeAlias = tuple[int, ...]
SCALARS: Wanted = ()
TENSOR: Wanted = (0,)

ON, OFF, FIRST, ONE = constant(True), constant(False), constant(0), constant(1)
