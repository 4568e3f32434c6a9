"""Linear motion x'' = −k(t) x under a periodic k, given as its means over equal slices of a period."""

from dataclasses import dataclass

import numpy as np

from icheck._arrays import Bools, Floats

_WILDEST = 1e4  # of |k| period²: far outside the first stable band, and still clear of overflow


@dataclass(frozen=True)
class Envelope:
    """The Twiss functions of each of D axes. Where it is not `stable`, only `rate_squared` has a meaning."""

    stable: Bools  # (D,)
    rate_squared: Floats  # (D,): (phase advance per time)², negative if the axis defocuses
    beta: Floats  # (S, D), in the middle of each slice
    first_beta: Floats  # (D,), at the start
    first_alpha: Floats  # (D,)


def transfer_matrices(k: Floats, period: float) -> Floats:
    """(S, D, 2, 2): from the start to the end of each of the S slices of `k` (S, D)."""
    width = period / len(k)
    phase = np.sqrt(k.astype(complex)) * width
    cosine, sine = np.cos(phase).real, width * np.sinc(phase / np.pi).real
    maps = np.stack([cosine, sine, -k * sine, cosine], axis=-1).reshape(*k.shape, 2, 2)
    span = 1
    while span < len(k):
        maps[span:] = maps[span:] @ maps[:-span]
        span *= 2
    return maps


def matched_envelope(k: Floats, period: float | None) -> Envelope:
    """The periodic solution below 180° a period. Beyond that, or without a period, k counts as frozen."""
    frozen_beta = 1 / np.sqrt(np.where(k[0] > 0, k[0], 1.0))
    if period is None or np.abs(k).max() * period**2 > _WILDEST:
        return Envelope(k[0] > 0, k[0], np.broadcast_to(frozen_beta, k.shape), frozen_beta, 0 * frozen_beta)
    maps = transfer_matrices(k, period)
    a, b, d = maps[..., 0, 0], maps[..., 0, 1], maps[..., 1, 1]
    cosine = (a[-1] + d[-1]) / 2
    first_band = (b > 0).all(axis=0) & (cosine > -1)
    periodic = first_band & (cosine < 1)
    sine = np.sqrt(np.where(periodic, 1 - cosine**2, 1.0))
    beta = np.where(periodic, b[-1] / sine, frozen_beta)
    alpha = np.where(periodic, (a[-1] - d[-1]) / (2 * sine), 0.0)
    at_ends = np.where(periodic, ((a * beta - b * alpha) ** 2 + b**2) / beta, beta)
    rate_squared = np.where(first_band, (np.arccos(cosine.astype(complex)) ** 2).real / period**2, k[0])
    return Envelope(rate_squared > 0, rate_squared, (at_ends + np.roll(at_ends, 1, axis=0)) / 2, beta, alpha)
