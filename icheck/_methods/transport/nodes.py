"""Points along an interval, close enough to follow the beam's sums from each to the next."""

import math
from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats
from icheck._methods.transport import moments
from icheck._propagate.lattice.optics import Piece, Transit, in_beam_frame

SPLITTINGS = ("ends", "middle", "first")  # where in a slice a code lets the pair force kick
FINE, COARSE = len(SPLITTINGS), len(SPLITTINGS) + 1  # the further columns of `Nodes.weights`
# Radians between two nodes, or with a pair force between every second one. f₂ then errs by its square over 12.
_PHASE = 0.1
KICK_ERROR = _PHASE**4 / 100  # about that of the kicks, once they are extrapolated to fourth order
_MOST_FOR_A_FIELD, _MOST = 64, 4096  # steps in a piece


class Nodes(NamedTuple):
    """The n nodes of an interval. The coordinates are those of the rest frame.

    Attributes:
        matrices, lengths: (n, 7, 7) and (n,): from the node before.
        momenta: (n,): the reference particle's βγ.
        weights: (n, 5): the length over which the pair force kicks here, for each splitting and then for the
            trapezoidal rule on all nodes and on every second one.
    """

    matrices: Floats
    lengths: Floats
    momenta: Floats
    weights: Floats


def nodes_of(transit: Transit, rate: float | None = None) -> Nodes:
    """`rate` is that at which a pair force changes, per metre. It is rounded up, so that like pieces share nodes."""
    level = None if rate is None else 2.0 ** math.ceil(math.log2(min(max(rate, 1e-30), 1e30)))
    for leg in transit.legs:
        if (Nodes, level) not in leg.cache:
            for piece in leg.pieces:
                if (Nodes, level) not in piece.cache:
                    piece.cache[Nodes, level] = _divided(piece, level)
            leg.cache[Nodes, level] = joined([piece.cache[Nodes, level] for piece in leg.pieces])
    return joined([leg.cache[Nodes, level] for leg in transit.legs])


def joined(parts: list[Nodes]) -> Nodes:
    if not parts:
        return Nodes(np.empty((0, 7, 7)), np.empty(0), np.empty(0), np.empty((0, COARSE + 1)))
    return parts[0] if len(parts) == 1 else Nodes(*map(np.concatenate, zip(*parts, strict=True)))


def _divided(piece: Piece, rate: float | None) -> Nodes:
    """With a pair force there is also a node at the entry, and an even number of steps in each of the code's slices."""
    element, length, count = piece.element, piece.length, 1
    if length and hasattr(element, "generator"):
        own = np.nan_to_num(abs(length) * element.wavenumber(piece.entry))
        count = math.ceil(min(own / _PHASE, _MOST_FOR_A_FIELD)) or 1
        if rate is not None:
            pairs = min(max(own / _PHASE, 1), _MOST_FOR_A_FIELD / 2)
            pairs = max(pairs, min(abs(length) * rate / _PHASE, _MOST / 2))
            count = 2 * piece.slices * math.ceil(pairs / piece.slices)
    matrices, references = piece.matrix[None], [piece.exit]
    if count > 1:
        matrices, references = element.maps(piece.entry, np.linspace(piece.start, piece.end, count + 1))
        matrices = in_beam_frame(element, matrices)
    momenta = np.array([each.beta_gamma for each in (piece.entry, *references)])
    factors = np.append(moments.newtonian(momenta), np.ones((count + 1, 1)), axis=1)
    matrices = factors[1:, :, None] * matrices / factors[:-1, None, :]
    if rate is None or not length:
        return Nodes(matrices, np.full(count, length / count), momenta[1:], np.zeros((count, COARSE + 1)))
    lengths = np.append(0.0, np.full(count, length / count))
    matrices = np.concatenate([np.eye(7)[None], matrices])
    return Nodes(matrices, lengths, momenta, length * _weights(count, piece.slices))


def _weights(count: int, slices: int) -> Floats:
    weights, stride = np.zeros((count + 1, COARSE + 1)), max(count // slices, 1)
    for column, every in ((SPLITTINGS.index("ends"), stride), (FINE, 1), (COARSE, min(2, count))):
        weights[::every, column] = every / count
        weights[[0, -1], column] /= 2
    weights[stride // 2 : -1 : stride, SPLITTINGS.index("middle")] = stride / count
    weights[:-1:stride, SPLITTINGS.index("first")] = stride / count
    return weights
