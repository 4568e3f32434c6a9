"""What each kind of `SchemeStage` does to the first `count` points. See `side_by_side` for the idiom."""

from typing import Any

import numpy as np

from icheck._arrays import EPSILON, Floats
from icheck._numerics.compiled import shared
from icheck._numerics.vectorising import IN_ORDER
from icheck._propagate.points import EXTERNAL, MOMENTUM, PAIR, POSITION, SLOPES, SPARE
from icheck._propagate.side_by_side import each, largest, least_of_lanes, where

_MOST_PARTS = 1000.0  # a limit on the work of an exact kick. Beyond it the kick is a plain one, and blows up


@shared(**IN_ORDER)
def drift(vectors: Floats, velocity: int, count: int, span: Any) -> None:
    for axis in each(3):
        for p in each(count):
            vectors[POSITION, axis, p] += span * vectors[velocity, axis, p]


@shared(**IN_ORDER)
def kick(vectors: Floats, count: int, span: Any) -> None:
    for axis in each(3):
        for p in each(count):
            vectors[MOMENTUM, axis, p] += span * (vectors[EXTERNAL, axis, p] + vectors[PAIR, axis, p])


@shared(**IN_ORDER)
def kick_implicitly(vectors: Floats, count: int, span: Any, theta: float) -> None:
    """The force sees the momentum θ of the way through the kick: (1 − θ span J) Δu = span a, with J the slopes."""
    for p in each(count):
        external, pair = _vector(vectors, EXTERNAL, p, span), _vector(vectors, PAIR, p, span)
        ax, ay, az = external[0] + pair[0], external[1] + pair[1], external[2] + pair[2]
        xx, xy, xz = _vector(vectors, SLOPES, p, -theta * span)
        yx, yy, yz = _vector(vectors, SLOPES + 1, p, -theta * span)
        zx, zy, zz = _vector(vectors, SLOPES + 2, p, -theta * span)
        first, second, third, a = (1 + xx, yx, zx), (xy, 1 + yy, zy), (xz, yz, 1 + zz), (ax, ay, az)
        inverse = 1 / _determinant(first, second, third)  # Cramer's rule
        vectors[MOMENTUM, 0, p] += inverse * _determinant(a, second, third)
        vectors[MOMENTUM, 1, p] += inverse * _determinant(first, a, third)
        vectors[MOMENTUM, 2, p] += inverse * _determinant(first, second, a)


@shared(**IN_ORDER)
def _vector(vectors: Floats, quantity: int, p: Any, factor: Any) -> tuple[Any, Any, Any]:
    return (
        factor * vectors[quantity, 0, p],
        factor * vectors[quantity, 1, p],
        factor * vectors[quantity, 2, p],
    )


@shared(**IN_ORDER)
def _determinant(u: Any, v: Any, w: Any) -> Any:
    return (
        u[0] * (v[1] * w[2] - v[2] * w[1])
        + u[1] * (v[2] * w[0] - v[0] * w[2])
        + u[2] * (v[0] * w[1] - v[1] * w[0])
    )


@shared(**IN_ORDER)
def kick_exactly(vectors: Floats, count: int, span: Any) -> None:
    """Follow u' = a + J Δu by its Taylor series, in parts so short that the terms shrink from the first."""
    slopes, rate, steepest = vectors[SLOPES : SLOPES + 3], vectors[SPARE], 0.0
    for axis in each(3):
        for p in each(count):
            rate[axis, p] = vectors[SPARE + 1, axis, p] = vectors[EXTERNAL, axis, p] + vectors[PAIR, axis, p]
            row = np.abs(slopes[axis, 0, p]) + np.abs(slopes[axis, 1, p]) + np.abs(slopes[axis, 2, p])
            steepest = np.maximum(steepest, largest(np.abs(span) * row))
    norm = -least_of_lanes(-where(steepest < _MOST_PARTS, steepest, 0.0))
    parts = int(norm) + 1
    terms, size = 0, 1.0
    while size > EPSILON:
        terms, size = terms + 1, size * norm / (parts * (terms + 1))
    for done in range(parts * terms):
        # Within a part, term n of the rate is (span J/parts)ⁿ a/n!, and its integral adds to the momentum.
        order, term, following = (
            done % terms + 1,
            vectors[SPARE + 1 + done % 2],
            vectors[SPARE + 2 - done % 2],
        )
        share = span / (parts * order)
        for axis in each(3):
            for p in each(count):
                vectors[MOMENTUM, axis, p] += share * term[axis, p]
                turned = slopes[axis, 0, p] * term[0, p] + slopes[axis, 1, p] * term[1, p]
                turned = share * (turned + slopes[axis, 2, p] * term[2, p])
                rate[axis, p] += turned
                following[axis, p] = turned if order < terms else rate[axis, p]


@shared(**IN_ORDER)
def add_slope(vectors: Floats, velocity: int, count: int, stage: Floats, h: Any) -> None:
    """A stage of Runge and Kutta: add to the step, and then place the next stage or end the step."""
    weight, is_first, theta = h * stage[1], stage[2] == 0, stage[3]
    for layer in range(2):  # positions first, since their slopes are the velocities
        own, origin, gained = vectors[layer], vectors[SPARE + layer], vectors[SPARE + 2 + layer]
        for axis in each(3):
            for p in each(count):
                slope = (
                    vectors[EXTERNAL, axis, p] + vectors[PAIR, axis, p]
                    if layer
                    else vectors[velocity, axis, p]
                )
                origin[axis, p] = own[axis, p] if is_first else origin[axis, p]
                gained[axis, p] = weight * slope + (0.0 if is_first else gained[axis, p])
                own[axis, p] = origin[axis, p] + (theta * h * slope if theta else gained[axis, p])
