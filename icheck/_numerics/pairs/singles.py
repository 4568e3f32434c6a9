"""Vectors of single precision. Arithmetic, `if_less` and `store` take them as they take those of simd.py."""

from typing import Any

from llvmlite import ir

from icheck._numerics.compiler.arithmetic import FUSE, as_vector
from icheck._numerics.compiler.arrays import indexed
from icheck._numerics.compiler.library import operation
from icheck._numerics.compiler.settings import processor
from icheck._numerics.compiler.values import FLOAT, call_external
from icheck._numerics.simd import WIDTH

_SINGLES = ir.VectorType(ir.FloatType(), WIDTH)


@operation
def narrow(builder: Any, vector: Any) -> Any:
    """A vector of doubles, rounded to single precision."""
    return builder.fptrunc(vector, _SINGLES)


@operation
def widen(builder: Any, singles: Any) -> Any:
    """The same numbers as doubles."""
    return builder.fpext(singles, ir.VectorType(FLOAT, WIDTH))


@operation
def repeat_single(builder: Any, array: Any, index: Any) -> Any:
    """One element of a flat array in every lane."""
    return as_vector(builder, indexed(builder, array, (index,)), _SINGLES)


@operation
def single_inverse_root(builder: Any, value: Any) -> Any:
    """1/sqrt of a normal number, to 7 parts in 2²⁴. Below that range it is huge or not finite."""
    if "+avx" not in processor()[1].split(","):
        root = call_external(builder, f"llvm.sqrt.v{WIDTH}f32", _SINGLES, value)
        return builder.fdiv(_SINGLES([1.0] * WIDTH), root)
    # The guess is good to 1.5 parts in 2¹². A step of Newton's leaves 3.4 in 2²⁴, and its own rounding.
    guess = call_external(builder, "llvm.x86.avx.rsqrt.ps.256", _SINGLES, value)
    square = builder.fmul(builder.fmul(value, guess), guess, flags=FUSE)
    factor = builder.fsub(_SINGLES([3.0] * WIDTH), square, flags=FUSE)
    return builder.fmul(builder.fmul(guess, _SINGLES([0.5] * WIDTH)), factor)
