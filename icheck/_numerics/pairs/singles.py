"""Vectors of single precision. Arithmetic, `if_less` and `store` take them as they take those of simd.py.

They have twice WIDTH lanes. Each of WIDTH targets has two, and meets two sources at once.
"""

from typing import Any

from llvmlite import ir

from icheck._numerics.compiler.arithmetic import FUSE
from icheck._numerics.compiler.arrays import vector_address
from icheck._numerics.compiler.library import operation
from icheck._numerics.compiler.settings import processor
from icheck._numerics.compiler.values import FLOAT, call_external
from icheck._numerics.simd import WIDTH, has_avx512, shuffle

AT_ONCE = 2
_LANES = AT_ONCE * WIDTH
_SINGLES = ir.VectorType(ir.FloatType(), _LANES)


def _picked(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return shuffle(builder, vector, vector, lanes)


@operation
def narrow(builder: Any, vector: Any) -> Any:
    """WIDTH doubles, rounded to single precision."""
    return builder.fptrunc(vector, ir.VectorType(ir.FloatType(), WIDTH))


@operation
def as_targets(builder: Any, vector: Any) -> Any:
    """Likewise, each in AT_ONCE lanes."""
    return _picked(builder, narrow(builder, vector), [lane // AT_ONCE for lane in range(_LANES)])


@operation
def as_sources(builder: Any, array: Any, index: Any) -> Any:
    """AT_ONCE elements of a flat array, for each target."""
    elements = builder.load(vector_address(builder, array, index, AT_ONCE), align=4)
    return _picked(builder, elements, [lane % AT_ONCE for lane in range(_LANES)])


@operation
def widen(builder: Any, singles: Any, source: Any) -> Any:
    """As doubles, each target's lane for the first (0) or the second (1) source."""
    return builder.fpext(
        _picked(builder, singles, list(range(source, _LANES, AT_ONCE))), ir.VectorType(FLOAT, WIDTH)
    )


@operation
def two_over_root(builder: Any, value: Any) -> Any:
    """2/sqrt of a normal number, to 7 parts in 2²⁴. Below that range it is huge or not finite.

    The 2 comes with Newton's step, and is cheaper to take out of a whole sum.
    """
    if "+avx" not in processor()[1].split(","):
        root = call_external(builder, f"llvm.sqrt.v{_LANES}f32", _SINGLES, value)
        return builder.fdiv(_SINGLES([2.0] * _LANES), root)
    # The guess is good to 1.5 parts in 2¹². A step of Newton's leaves 3.4 in 2²⁴, and its own rounding.
    if has_avx512():
        guess = call_external(
            builder, "llvm.x86.avx512.rsqrt14.ps.512", _SINGLES, value, value, ir.IntType(16)(-1)
        )
    else:
        halves = (_picked(builder, value, list(range(k, k + WIDTH))) for k in (0, WIDTH))
        low, high = (call_external(builder, "llvm.x86.avx.rsqrt.ps.256", half.type, half) for half in halves)
        guess = shuffle(builder, low, high, list(range(_LANES)))
    square = builder.fmul(builder.fmul(value, guess), guess, flags=FUSE)
    factor = builder.fsub(_SINGLES([3.0] * _LANES), square, flags=FUSE)
    return builder.fmul(guess, factor)
