"""A polynomial for each interval, in Newton's form, whose last terms tell its error.

With θ running from 0 to 1 across the interval, and the stencil's dumps at θ₀, θ₁, ..., the polynomial is

    d₀ + d₁ (θ − θ₀) + d₂ (θ − θ₀)(θ − θ₁)/2! + d₃ (θ − θ₀)(θ − θ₁)(θ − θ₂)/3! + ...

The difference dₖ is k! times the divided difference of the values at the first k + 1 dumps. For evenly spaced dumps
that is their plain k-th difference.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._factors import FACTORS
from icheck._numerics.pieces import WIDE_COLUMNS, pieces


class PolynomialPart(Enum):
    """What is asked of a polynomial."""

    VALUE = auto()
    SLOPE = auto()  # its derivative in time
    LAST_TERMS = auto()  # the value less that of a polynomial of lower degree: an estimate of the error
    LAST_TERMS_SLOPE = auto()
    ROUGHNESS = auto()  # the highest difference, scaled so that for noisy values it has the size of the noise


_SLOPES = PolynomialPart.SLOPE, PolynomialPart.LAST_TERMS_SLOPE


def intervals_of(time: Floats, left: Floats) -> Ints:
    """The interval of the rising `time` that holds each panel, given the panels' starts."""
    if np.array_equal(time[:-1], left):  # as is usual, and far quicker than a search
        return np.arange(len(left))
    return np.searchsorted(time[:-1], left, side="right") - 1


def placed(
    time: Floats, left: Floats, right: Floats, fractions: Floats
) -> Iterator[tuple[slice, slice | Ints, Floats]]:
    """Where the `fractions` (s,) of some panels lie within the intervals of `time`, a piece of the panels at a time.

    Yields the piece, the intervals of its P panels, and θ (s, P). If they are whole intervals, θ is just (s, 1).
    """
    intervals, is_every_interval = intervals_of(time, left), np.array_equal(time[:-1], left)
    for panels in pieces(len(left), WIDE_COLUMNS):
        own = panels if is_every_interval else intervals[panels]
        start, width = time[:-1][own], time[1:][own] - time[:-1][own]
        offset, share = (left[panels] - start) / width, (right - left)[panels] / width
        yield panels, own, fractions[:, None] if (share == 1).all() else offset + fractions[:, None] * share


def columns(array: Floats, chosen: slice | Ints) -> Floats:
    """`array[..., chosen]`. NumPy's own indexing with an array would make the last axis the slowest in memory."""
    return array[..., chosen] if isinstance(chosen, slice) else array.take(chosen, axis=-1)


def weigh(weights: Floats, terms: Floats, out: Floats) -> None:
    """Write to `out` (..., s, P) the sum over k of `weights` (k, s, P or 1) times `terms` (..., k, P)."""
    if weights.shape[-1] == 1:
        np.matmul(weights[..., 0].T, terms, out=out)
    else:
        np.einsum("ksp,...kp->...sp", weights, terms, out=out)


def to_differences(nodes: Floats, sizes: Ints, values: Floats) -> Floats:
    """Turn `values` (S, Q, I) at the `nodes` into the differences of `Polynomials`, in place."""
    is_spare = np.arange(len(nodes))[:, None] >= sizes
    for order in range(1, len(nodes)):
        apart = np.where(is_spare[order:], np.inf, nodes[order:] - nodes[order - 1])
        values[order:] -= values[order - 1]
        values[order:] *= (order / apart)[:, None]
    return values


@dataclass(frozen=True)
class Polynomials:
    """Those of Q quantities on I intervals, with up to S terms.

    Attributes:
        time: (I + 1,): the ends of the intervals.
        nodes: (S, I): the θₖ.
        sizes: (I,): the number of terms.
        differences: (S, Q, I): the dₖ; zero beyond that number.
    """

    time: Floats
    nodes: Floats
    sizes: Ints
    differences: Floats

    def at(
        self, left: Floats, right: Floats, fractions: Floats, part: PolynomialPart = PolynomialPart.VALUE
    ) -> Floats:
        """(Q, s, P): at these `fractions` (s,) of the way across P panels, each of which lies within one interval."""
        result = np.empty((self.differences.shape[1], len(fractions), len(left)))
        for panels, own, places in placed(self.time, left, right, fractions):
            nodes, sizes = columns(self.nodes, own), self.sizes[own]
            if places.shape[-1] == 1 and (nodes == nodes[:, :1]).all():  # one set of weights then serves all
                nodes, sizes = nodes[:, :1], sizes[:1]
            terms, weights = _weights(
                nodes, sizes, np.broadcast_to(places, (len(fractions), len(sizes))), part
            )
            weigh(weights, columns(self.differences[terms], own).swapaxes(0, 1), out=result[..., panels])
        return result / np.diff(self.time)[intervals_of(self.time, left)] if part in _SLOPES else result


def _weights(nodes: Floats, sizes: Ints, places: Floats, part: PolynomialPart) -> tuple[slice, Floats]:
    """The terms that count, and the weights (terms, s, P) of their differences at θ = `places` (s, P)."""
    orders, weights = np.arange(sizes.max())[:, None, None], np.ones((sizes.max(), *places.shape))
    if part is PolynomialPart.ROUGHNESS:
        lowest = sizes - 1
        weights /= _noise_gain(nodes[: len(orders)], sizes)
    else:
        factors = (places - nodes[: len(orders) - 1, None]) / orders[1:]
        for order, factor in enumerate(factors):
            np.multiply(weights[order], factor, out=weights[order + 1])
        if part in _SLOPES:
            values, weights = weights, np.zeros(weights.shape)
            for order, factor in enumerate(factors):
                weights[order + 1] = weights[order] * factor + values[order] / (order + 1)
        if part in (PolynomialPart.VALUE, PolynomialPart.SLOPE):
            return slice(len(orders)), weights
        lowest = sizes - 1 - (sizes >= FACTORS.interpolation.two_last_terms_from)
    terms = slice(lowest.min(), len(orders))
    return terms, weights[terms] * (orders[terms] >= lowest)


def _noise_gain(nodes: Floats, sizes: Ints) -> Floats:
    """(P,): the rms of the highest difference, if the values are independent random numbers of rms 1."""
    counts, products = np.arange(len(nodes))[:, None] < sizes, np.ones(nodes.shape)
    for other, node in enumerate(nodes):
        apart = np.where(counts[other], (nodes - node) / max(other, 1), 1.0)
        apart[other] = 1 / max(other, 1)
        products *= apart
    return np.asarray(np.sqrt((np.where(counts, products, np.inf) ** -2.0).sum(axis=0)))
