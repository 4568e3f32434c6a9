"""The motion of a cloud (6, N) through static magnets, in place. A particle that turns back becomes NaN.

P = √(1 − 2 pt/β + pt²) is a particle's momentum over the reference particle's, and Π = (px + αy, py − αx) its kinetic
momentum across the beam, in a solenoid with the Larmor wavenumber α. With the orbit's curvature h and the potential
Ψ(x, y) of the other fields, the two nonlinear Hamiltonians are

    exact        H = −(1 + hx) √(P² − Π²) + Ψ − pt/β
    chromatic    H = −(1 + hx) P + Π²/2P + Ψ − pt/β

`slowness` is always 1/β.

Each closed map is written once, as a function from six coordinates to six. NumPy gives it the cloud's rows. Within
`sized_for` large work, Numba gives it one particle's numbers at a time.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.base import ONE, PT, PX, PY, T, X, Y, moved
from icheck._numerics.compiled import kernel, shared

Coordinates: TypeAlias = Any
"""x, px, y, py, t and pt: six numbers, or six arrays."""

FUSED = {"fastmath": {"contract"}}  # a product and a sum may be rounded once; NaN is kept
_INLINED = FUSED | {"forceinline": True}
_CALL_COST = 1000  # NumPy takes as long to start on a cloud as to move so many particles
_LARGE_WORK = 2e7  # particles times maps: for NumPy 1 s of chromatic lenses, about what loading Numba takes
_BLOCK = 512  # particles, which fit the fastest cache
_MOST_STEPS = 8192
# The series of (1 − cos φ)/φ² and (φ − sin φ)/φ³ in φ², from the last term. Nine reach round-off up to φ² = ±1.
_SECOND, _THIRD = (tuple((-1) ** n / math.factorial(2 * n + m) for n in range(8, -1, -1)) for m in (2, 3))
# The entries in which a matrix may differ from the identity, if it couples y to nothing and keeps the energy.
_FLAT_ENTRIES = np.zeros((6, 7), dtype=bool)
_FLAT_ENTRIES[np.ix_([X, PX, T], [X, PX, PT, ONE])] = _FLAT_ENTRIES[np.ix_([Y, PY], [Y, PY, ONE])] = True

is_compiled = ContextVar("is_compiled", default=False)


@contextmanager
def sized_for(maps: float, passes: float) -> Iterator[None]:
    """Let Numba run the flows within, if the work is large: clouds go through so many `maps`, one after another,
    and single particles make so many `passes` through a map in all.
    """
    token = is_compiled.set(is_compiled.get() or passes + _CALL_COST * maps >= _LARGE_WORK)
    try:
        yield
    finally:
        is_compiled.reset(token)


def _on_cloud(law: Callable[..., Coordinates]) -> Callable[..., None]:
    """From `law(z, *parameters)`, which gives the new coordinates, make `apply(cloud, *parameters)`."""

    def loop(cloud: Floats, parameters: tuple[float, ...]) -> None:
        x, px, y, py, t, pt = cloud[0], cloud[1], cloud[2], cloud[3], cloud[4], cloud[5]
        for i in range(len(x)):
            x[i], px[i], y[i], py[i], t[i], pt[i] = law((x[i], px[i], y[i], py[i], t[i], pt[i]), *parameters)

    loop.__qualname__ = law.__qualname__
    compiled = kernel(**FUSED)(loop)

    @np.errstate(all="ignore")
    def apply(cloud: Floats, *parameters: float) -> None:
        if is_compiled.get():
            compiled(cloud, parameters)
        else:
            cloud[X], cloud[PX], cloud[Y], cloud[PY], cloud[T], cloud[PT] = law(cloud, *parameters)

    return apply


@shared(**_INLINED)
def _kick(z: Coordinates, normal: float, skew: float, power: int) -> Coordinates:
    """A thin multipole: px − i py loses (normal + i skew)(x + iy) to this power."""
    x, px, y, py, t, pt = z
    real, imaginary = normal, skew
    if power == 2:  # the usual case. Without a loop within it, Numba's loop over the particles is vectorised
        square, product = x * x - y * y, 2 * x * y
        real, imaginary = normal * square - skew * product, normal * product + skew * square
    else:
        for _ in range(power):
            real, imaginary = real * x - imaginary * y, real * y + imaginary * x
    return x, px - real, y, py + imaginary, t, pt


@shared(**_INLINED)
def _drift(z: Coordinates, length: float, slowness: float) -> Coordinates:
    """Free flight under the exact Hamiltonian."""
    x, px, y, py, t, pt = z
    flight = length / np.sqrt(1 + pt * (pt - 2 * slowness) - px * px - py * py)
    return x + flight * px, px, y + flight * py, py, t + (flight * (slowness - pt) - length * slowness), pt


@shared(**_INLINED)
def _arc(
    z: Coordinates, h: float, sine: float, versine: float, length: float, slowness: float
) -> Coordinates:
    """A sector bend under the exact Hamiltonian. `sine` and `versine` are those of its angle, over h."""
    x, px, y, py, t, pt = z
    in_plane = 1 + pt * (pt - 2 * slowness) - py * py
    pz = np.sqrt(in_plane - px * px)
    excess = pz - 1 - h * x
    px_gain = excess * sine - px * versine  # both gains are over h, so that nothing cancels as h goes to 0
    new_px = px + h * px_gain
    new_pz = np.sqrt(in_plane - new_px * new_px)
    pz_gain = -px_gain * (px + new_px) / (pz + new_pz)
    flight = length + np.arctan2(h * (px * pz_gain - px_gain * pz), px * new_px + pz * new_pz) / h
    new_x = x + (pz_gain + excess * versine + px * sine)
    return new_x, new_px, y + flight * py, py, t + (flight * (slowness - pt) - length * slowness), pt


@shared(**_INLINED)
def _oscillation(x: Any, px: Any, inverse: Any, k: float, force: Any, length: float) -> tuple[Any, ...]:
    """x′ = px/P and px′ = force − kx, for a phase of at most 1: the new x and px, ∫x ds, and 2 ∫px²/P ds.

    `inverse` is 1/P. The last result follows from the virial theorem.
    """
    square, second, third = k * length * length * inverse, _SECOND[-1], _THIRD[-1]
    if k:
        second, third = _SECOND[0], _THIRD[0]
        for term in range(1, len(_SECOND)):
            second, third = second * square + _SECOND[term], third * square + _THIRD[term]
    slope, pull = px * inverse, force - k * x
    reach, bending = length - length * square * third, length * length * inverse * pull
    shift, gain = reach * slope + second * bending, reach * pull - square * second * px
    swept = length * (length * second * slope + third * bending)  # ∫x ds beyond that of a particle at rest
    action = length * (px * slope - pull * x) + force * swept + (shift * (px + gain) + x * gain)
    return x + shift, px + gain, length * x + swept, action


@shared(**_INLINED)
def _lens(
    z: Coordinates, kx: float, ky: float, h: float, normal: float, skew: float, length: float, slowness: float
) -> Coordinates:
    """Ψ = (h + normal) x − skew y + (kx x² + ky y²)/2 under the chromatic Hamiltonian, which is then linear."""
    x, px, y, py, t, pt = z
    total = np.sqrt(1 + pt * (pt - 2 * slowness))
    inverse = 1 / total
    x, px, area, action_x = _oscillation(x, px, inverse, kx, h * (total - 1) - normal, length)
    y, py, _, action_y = _oscillation(y, py, inverse, ky, skew, length)
    path = length + h * area + (action_x + action_y) * inverse / 4
    return x, px, y, py, t + ((slowness - pt) * inverse * path - slowness * length), pt


multipole_kick = _on_cloud(_kick)
_exact_drift, _exact_arc, _lens_step = _on_cloud(_drift), _on_cloud(_arc), _on_cloud(_lens)


def exact_arc(cloud: Floats, curvature: float, length: float, slowness: float) -> None:
    """Through a uniform field that keeps the reference particle on its arc, or through none."""
    if not curvature:
        return _exact_drift(cloud, length, slowness)
    angle = curvature * length if math.isfinite(curvature * length) else math.nan
    sine, versine = math.sin(angle) / curvature, 2 * math.sin(angle / 2) ** 2 / curvature
    return _exact_arc(cloud, curvature, sine, versine, length, slowness)


@np.errstate(all="ignore")
def wedge(cloud: Floats, field: float, angle: float, length: float, slowness: float) -> None:
    """Through any uniform `field` along y, under the exact Hamiltonian, to a plane that is turned by `angle`.

    That plane is crossed by an arc of this `length` and angle. Nothing cancels as the field or the angle goes to 0.
    """
    if not (angle or length):
        return
    sin, cos, (x, px, _, py, _, pt) = np.sin(angle), np.cos(angle), cloud
    sine, versine = length * np.sinc(angle / np.pi), length * np.sin(angle / 2) * np.sinc(angle / (2 * np.pi))
    pz = np.sqrt(1 + pt * (pt - 2 * slowness) - px**2 - py**2)
    across, along, depth = px * cos + pz * sin, pz * cos - px * sin, x * sin + sine  # in the new plane's axes
    new_px = across - field * depth
    new_pz = np.sqrt(along**2 + across**2 - new_px**2)
    slope = (across + new_px) / (along + new_pz)
    cross, dot = depth * (along + across * slope), across * new_px + along * new_pz
    flight = np.arctan2(field * cross, dot) / field if field else cross / dot
    cloud[Y] += flight * py
    cloud[T] += flight * (slowness - pt) - length * slowness
    cloud[X], cloud[PX] = x * cos - versine + depth * slope, new_px


@np.errstate(all="ignore")
def chromatic_lens(
    cloud: Floats, kx: float, ky: float, h: float, dipole: complex, length: float, slowness: float
) -> None:
    """Through a drift, a lens or a bend, in steps that are short for the slowest particle. See `_lens`."""
    pt = cloud[PT].max(initial=0.0)
    least = 1 + pt * (pt - 2 * slowness)  # P²
    if not (pt < slowness and least > 0):  # some particles have stopped
        squares = 1 + cloud[PT] * (cloud[PT] - 2 * slowness)
        least = squares.min(initial=1.0, where=squares > 0)
    phase = abs(length) * math.sqrt(max(abs(kx), abs(ky)) / math.sqrt(least))
    steps = int(phase) + 1 if phase < _MOST_STEPS else 1 if math.isnan(phase) else _MOST_STEPS
    for _ in range(steps):
        _lens_step(cloud, kx, ky, h, dipole.real, dipole.imag, length / steps, slowness)


def move(cloud: Floats, matrix: Floats) -> None:
    """By a 7 × 7 matrix."""
    if is_compiled.get():
        _kicked_chain(cloud, np.ascontiguousarray(matrix[None]), np.zeros((1, 3)))
    else:
        with np.errstate(all="ignore"):
            cloud[:] = moved(matrix, cloud)


def kicked_chain(cloud: Floats, matrices: Floats, kicks: Floats) -> None:
    """Each of the `matrices` (n, 7, 7), and after it a `multipole_kick` with that row of `kicks` (n, 3)."""
    if is_compiled.get():
        _kicked_chain(cloud, matrices, kicks)
        return
    for matrix, (normal, skew, power) in zip(matrices, kicks.tolist(), strict=True):
        move(cloud, matrix)
        multipole_kick(cloud, normal, skew, int(power))


def multipole_kicks(cloud: Floats, strengths: Iterable[tuple[int, complex]]) -> None:
    """For each order, 0 for a dipole, the integrated normal + i skew."""
    for order, strength in strengths:
        if kick := strength / math.factorial(order):
            multipole_kick(cloud, kick.real, kick.imag, order)


@shared(**_INLINED)
def _row(row: Floats) -> tuple[float, ...]:
    """As plain numbers, which a loop can keep in registers."""
    return row[0], row[1], row[2], row[3], row[4], row[5], row[6]


@shared(**_INLINED)
def _dot(row: tuple[float, ...], z: Coordinates) -> Any:
    return _in_plane(row, z) + row[2] * z[2] + row[3] * z[3] + row[4] * z[4]


@shared(**_INLINED)
def _in_plane(row: tuple[float, ...], z: Coordinates) -> Any:
    return row[6] + row[0] * z[0] + row[1] * z[1] + row[5] * z[5]


@shared(**_INLINED)
def _is_flat(matrix: Floats) -> bool:
    """Whether it is that of upright magnets in a flat ring, and so needs a third of the products."""
    for row in range(6):
        for column in range(7):
            if not _FLAT_ENTRIES[row, column] and matrix[row, column] != (row == column):
                return False
    return True


@kernel(**FUSED)
def _kicked_chain(cloud: Floats, matrices: Floats, kicks: Floats) -> None:
    """Most of the work in a ring with sextupoles. A block of particles stays in the cache for the whole chain."""
    for start in range(0, cloud.shape[1], _BLOCK):
        block = slice(start, start + _BLOCK)
        x, px, y, py = cloud[0][block], cloud[1][block], cloud[2][block], cloud[3][block]
        t, pt = cloud[4][block], cloud[5][block]
        for step in range(len(matrices)):
            matrix, normal, skew, power = matrices[step], kicks[step, 0], kicks[step, 1], int(kicks[step, 2])
            a, b, c = _row(matrix[0]), _row(matrix[1]), _row(matrix[2])
            d, e, f = _row(matrix[3]), _row(matrix[4]), _row(matrix[5])
            if _is_flat(matrix):
                for i in range(len(x)):
                    z = x[i], px[i], y[i], py[i], t[i], pt[i]
                    x[i], px[i], t[i] = _in_plane(a, z), _in_plane(b, z), z[4] + _in_plane(e, z)
                    y[i], py[i] = c[6] + c[2] * z[2] + c[3] * z[3], d[6] + d[2] * z[2] + d[3] * z[3]
            else:
                for i in range(len(x)):
                    z = x[i], px[i], y[i], py[i], t[i], pt[i]
                    x[i], px[i], y[i] = _dot(a, z), _dot(b, z), _dot(c, z)
                    py[i], t[i], pt[i] = _dot(d, z), _dot(e, z), _dot(f, z)
            for i in range(len(x) if normal or skew else 0):
                _, px[i], _, py[i], _, _ = _kick((x[i], px[i], y[i], py[i], 0.0, 0.0), normal, skew, power)
