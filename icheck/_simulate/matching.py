"""A warm start that is rms-matched to the field, in whatever units the model has."""

import numpy as np

from icheck._arrays import Floats
from icheck._simulate.cloud import SLICES, Cloud
from icheck._simulate.envelope import Envelope, matched_envelope

_ITERATIONS = 60
_SETTLED = 1e-5
_GAIN = 0.25  # stable for potentials up to x⁶
_TRIAL_SIZES = 4.0 ** np.arange(-30, 40)  # from a nucleus to a galaxy, in metres
_TIDAL_MARGIN = 4.0  # self-gravity over the strongest external gradient


def match(cloud: Cloud, depression: float, size: float | None) -> Floats:
    """(3, D): size, slope and spread of the start x = size u, v = slope x + spread w, for u and w of rms 1.

    Repelling particles fill their trap until its tunes fall to `depression` of their bare values.

    A given rms `size` takes precedence. Otherwise a self-gravitating cloud lies well inside its tidal
    radius, and any other has size 1.
    """
    means = np.full(cloud.shape.shape[1], size or _balanced_size(cloud, depression))
    resize = size is None and cloud.coupling > 0
    breathing = np.ones((SLICES, len(means)))
    wanted = np.zeros_like(means)  # the mean repulsion that gives the depressed tunes
    for _ in range(_ITERATIONS):
        external, repulsion = cloud.external(means), cloud.repulsion(means * breathing)
        before = means * breathing
        bare = matched_envelope(external, cloud.period)
        if resize and bare.stable.any():
            profile = repulsion / repulsion.mean(axis=0)
            envelope = matched_envelope(external - wanted * profile, cloud.period)
            excess = envelope.rate_squared - depression**2 * bare.rate_squared
            wanted = np.clip(wanted + excess, 0.1 * (1 - depression**2) * bare.rate_squared, None)
            growth = (repulsion.mean(axis=0) / np.where(bare.stable, wanted, 1.0)) ** _GAIN
            means = means * np.clip(growth, 0.5, 2.0)
            means[~bare.stable] = means[bare.stable].mean()
        else:
            envelope = matched_envelope(external - repulsion, cloud.period)
        widths = np.sqrt(envelope.beta)
        breathing = np.where(envelope.stable, widths / widths.mean(axis=0), breathing)
        if np.abs(means * breathing / before - 1).max() < _SETTLED:
            break
    return _at_start(envelope, means, depression * (fastest_rate(cloud, means) or 1 / (cloud.period or 1.0)))


def _at_start(envelope: Envelope, means: Floats, loose_rate: float) -> Floats:
    """An axis that nothing confines gets the velocity spread `loose_rate` × its size."""
    sizes = np.where(
        envelope.stable, means * np.sqrt(envelope.first_beta) / np.sqrt(envelope.beta).mean(axis=0), means
    )
    rates = np.where(envelope.stable, 1 / envelope.first_beta, loose_rate)
    return np.array([sizes, np.where(envelope.stable, -envelope.first_alpha * rates, 0.0), sizes * rates])


def fastest_rate(cloud: Cloud, sizes: Floats) -> float:
    """The highest angular frequency that the mean forces give a cloud of these rms `sizes` (D,)."""
    stiffest = np.abs(cloud.external(sizes)).max()
    repulsion = cloud.repulsion(sizes[None])
    return float(np.sqrt(stiffest - repulsion.min() if cloud.coupling < 0 else stiffest or repulsion.max()))


def _size_by_trial(cloud: Cloud, depression: float) -> float:
    """The smallest size at which the pair force leaves the trap its share, or, without a trap, stops repelling."""
    axes = np.ones(cloud.shape.shape[1])

    def is_too_dense(size: float) -> bool:
        trap = cloud.external(size * axes)
        bare = matched_envelope(trap, cloud.period)
        weakest = np.where(bare.stable, bare.rate_squared, 0.0).min()
        return bool(cloud.repulsion(size * axes[None]).max() > (1 - depression**2) * weakest)

    high = next((size for size in _TRIAL_SIZES if not is_too_dense(size)), _TRIAL_SIZES[0])
    if high == _TRIAL_SIZES[0]:
        return 1.0
    low = high / 4
    for _ in range(20):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if is_too_dense(middle) else (low, middle)
    # Particles that only repel, with nothing to hold them, would start out of each other's reach.
    return float(high) if cloud.repulsion(2 * high * axes[None]).any() or cloud.external(axes).any() else 1.0


def _balanced_size(cloud: Cloud, depression: float) -> float:
    """The smallest size at which the external field rivals the pair force, or 1 if there is none."""
    law = cloud.system.pair
    if law and law.falloff is None:
        return _size_by_trial(cloud, depression)
    if law is None or law.falloff is None or not cloud.coupling:
        return 1.0
    power, dimensions = law.falloff + 1, cloud.shape.shape[1]
    pair = abs(cloud.coupling) / (power + 2) ** (power / 2)  # the stiffness of a round cloud of rms size 1
    for size in _TRIAL_SIZES:
        external = cloud.external(np.full(dimensions, size))
        stiffness = _TIDAL_MARGIN * np.abs(external).max() if cloud.coupling < 0 else external.max()
        if stiffness * size**power > pair:
            return float(max((pair / stiffness) ** (1 / power), size / 4))
    return 1.0
