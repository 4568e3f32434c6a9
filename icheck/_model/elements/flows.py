"""Compiled motion of a cloud (6, N) through static magnets. A particle that turns back becomes NaN.

With P² = 1 − 2 pt/β + pt², Π = (px + αy, py − αx), curvature h and potential Ψ(x, y):

    exact        H = −(1 + hx) √(P² − Π²) + Ψ − pt/β
    chromatic    H = −(1 + hx) P + Π²/2P + Ψ − pt/β
"""

import math

import numpy as np

from icheck._arrays import Floats
from icheck._numerics.jit import kernel

_BLOCK = 128  # particles, whose tables fit the fastest cache
_LEVELS = 7  # of extrapolation: order 14
_RELATIVE, _ABSOLUTE = 1e-11, 2e-14  # for the last but one level; the latter is round-off
_MOST_STEPS = 4096
_COSINE, _SINC = (tuple((-1) ** n / math.factorial(2 * n + odd) for n in range(13)) for odd in (0, 1))


@kernel(fused=True, inline=True)
def _horner(c: tuple[float, ...], x: float) -> float:
    """Written out, since a loop here keeps the loop over the particles from being vectorised."""
    rest = c[6] + x * (c[7] + x * (c[8] + x * (c[9] + x * (c[10] + x * (c[11] + x * c[12])))))
    return c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * (c[4] + x * (c[5] + x * rest)))))


@kernel(fused=True, inline=True)
def _cosine_and_sinc(square: float) -> tuple[float, float]:
    """Of an angle with this square, which may be negative. Good to round-off up to a square of ±4."""
    return _horner(_COSINE, square), _horner(_SINC, square)


@kernel(fused=True, inline=True)
def _row(row: Floats) -> tuple[float, float, float, float, float, float, float]:
    """As plain numbers, which a loop can keep in registers."""
    return row[0], row[1], row[2], row[3], row[4], row[5], row[6]


@kernel(fused=True, inline=True)
def _applied(row: tuple[float, ...], z: tuple[float, ...]) -> float:
    return (
        row[6] + row[0] * z[0] + row[1] * z[1] + row[2] * z[2] + row[3] * z[3] + row[4] * z[4] + row[5] * z[5]
    )


@kernel(fused=True, vectorised=True)
def move(cloud: Floats, matrix: Floats) -> None:
    """By a 7 × 7 matrix."""
    x, px, y, py, t, pt = cloud[0], cloud[1], cloud[2], cloud[3], cloud[4], cloud[5]
    a, b, c = _row(matrix[0]), _row(matrix[1]), _row(matrix[2])
    d, e, f = _row(matrix[3]), _row(matrix[4]), _row(matrix[5])
    for i in range(len(x)):
        z = x[i], px[i], y[i], py[i], t[i], pt[i]
        x[i], px[i], y[i] = _applied(a, z), _applied(b, z), _applied(c, z)
        py[i], t[i], pt[i] = _applied(d, z), _applied(e, z), _applied(f, z)


@kernel(fused=True, vectorised=True)
def multipole_kick(cloud: Floats, normal: float, skew: float, power: int) -> None:
    """px − i py loses (normal + i skew)(x + iy) to this power."""
    x, px, y, py = cloud[0], cloud[1], cloud[2], cloud[3]
    for i in range(len(x) if power == 2 else 0):  # a sextupole's loop can be vectorised
        real, imaginary = x[i] * x[i] - y[i] * y[i], 2 * x[i] * y[i]
        px[i] -= normal * real - skew * imaginary
        py[i] += normal * imaginary + skew * real
    for i in range(len(x) if power != 2 else 0):
        real, imaginary = normal, skew
        for _ in range(power):
            real, imaginary = real * x[i] - imaginary * y[i], real * y[i] + imaginary * x[i]
        px[i] -= real
        py[i] += imaginary


@kernel()
def kicked_chain(cloud: Floats, matrices: Floats, kicks: Floats) -> None:
    """Each matrix and then its `multipole_kick`, without the interpreter between them."""
    for step in range(len(matrices)):
        move(cloud, matrices[step])
        multipole_kick(cloud, kicks[step, 0], kicks[step, 1], int(kicks[step, 2]))


@kernel(fused=True, vectorised=True)
def chromatic_lens(cloud: Floats, kx: float, ky: float, length: float, slowness: float) -> None:
    """Ψ = (kx x² + ky y²)/2, in closed form. `slowness` is 1/β."""
    x, px, y, py, t, pt = cloud[0], cloud[1], cloud[2], cloud[3], cloud[4], cloud[5]
    least = 1.0
    for i in range(len(x)):
        square = 1 + pt[i] * (pt[i] - 2 * slowness)
        least = square if 0 < square < least else least
    phase = abs(length) * math.sqrt(max(abs(kx), abs(ky)) / math.sqrt(least))
    steps = int(min(phase / 2, _MOST_STEPS)) + 1
    step = length / steps
    for _ in range(steps):
        for i in range(len(x)):
            inverse = 1 / math.sqrt(1 + pt[i] * (pt[i] - 2 * slowness))
            cos_x, sinc_x = _cosine_and_sinc(kx * step * step * inverse)
            cos_y, sinc_y = _cosine_and_sinc(ky * step * step * inverse)
            x0, px0, y0, py0 = x[i], px[i], y[i], py[i]
            x1, px1 = cos_x * x0 + sinc_x * step * inverse * px0, cos_x * px0 - sinc_x * step * kx * x0
            y1, py1 = cos_y * y0 + sinc_y * step * inverse * py0, cos_y * py0 - sinc_y * step * ky * y0
            # Twice ∫ (px² + py²)/P ds, by the virial theorem.
            action = ((px0 * px0 + py0 * py0) * inverse + kx * x0 * x0 + ky * y0 * y0) * step
            action += x1 * px1 - x0 * px0 + y1 * py1 - y0 * py0
            t[i] += (slowness - pt[i]) * inverse * (step + action * inverse / 4) - slowness * step
            x[i], px[i], y[i], py[i] = x1, px1, y1, py1


@kernel(fused=True, vectorised=True)
def exact_arc(cloud: Floats, curvature: float, length: float, slowness: float) -> None:
    """A uniform field that keeps the reference particle on its arc, or none. Nothing cancels as h goes to 0."""
    x, px, y, py, t, pt = cloud[0], cloud[1], cloud[2], cloud[3], cloud[4], cloud[5]
    if curvature == 0:
        for i in range(len(x)):
            flight = length / math.sqrt(1 + pt[i] * (pt[i] - 2 * slowness) - px[i] * px[i] - py[i] * py[i])
            x[i] += flight * px[i]
            y[i] += flight * py[i]
            t[i] += flight * (slowness - pt[i]) - length * slowness
        return
    sine = math.sin(curvature * length) / curvature
    versine = 2 * math.sin(curvature * length / 2) ** 2 / curvature
    for i in range(len(x)):
        in_plane = 1 + pt[i] * (pt[i] - 2 * slowness) - py[i] * py[i]
        px0, pz0 = px[i], math.sqrt(in_plane - px[i] * px[i])
        excess = pz0 - 1 - curvature * x[i]
        px_gain = excess * sine - px0 * versine  # this and the next are over the curvature
        px1 = px0 + curvature * px_gain
        pz1 = math.sqrt(in_plane - px1 * px1)
        pz_gain = -px_gain * (px0 + px1) / (pz0 + pz1)
        turn = math.atan2(curvature * (px0 * pz_gain - px_gain * pz0), px0 * px1 + pz0 * pz1)
        flight = length + turn / curvature
        x[i] += pz_gain + excess * versine + px0 * sine
        px[i] = px1
        y[i] += flight * py[i]
        t[i] += flight * (slowness - pt[i]) - length * slowness


@kernel(fused=True, vectorised=True)
def _polynomial(terms: Floats, x: Floats, y: Floats, row: Floats, total: Floats) -> None:
    """total = Σ terms[i, j] xⁱ yʲ."""
    for n in range(_BLOCK):
        total[n] = 0.0
    for j in range(terms.shape[1] - 1, -1, -1):
        top = terms.shape[0] - 1
        while top and terms[top, j] == 0:
            top -= 1
        for n in range(_BLOCK):
            row[n] = terms[top, j]
        for i in range(top - 1, -1, -1):
            for n in range(_BLOCK):
                row[n] = row[n] * x[n] + terms[i, j]
        for n in range(_BLOCK):
            total[n] = total[n] * y[n] + row[n]


@kernel(fused=True, vectorised=True)
def _rates(
    z: Floats, pt: Floats, slopes: Floats, magnet: tuple[float, float, float, bool], out: Floats
) -> None:
    """Hamilton's equations for x, px, y, py and t. `slopes` holds the terms of ∂Ψ/∂x and ∂Ψ/∂y."""
    curvature, larmor, slowness, exact = magnet
    _polynomial(slopes[0], z[0], z[2], out[0], out[1])
    _polynomial(slopes[1], z[0], z[2], out[0], out[3])
    for n in range(_BLOCK):
        pi_x, pi_y, radius = z[1, n] + larmor * z[2, n], z[3, n] - larmor * z[0, n], 1 + curvature * z[0, n]
        across = pi_x * pi_x + pi_y * pi_y
        root = math.sqrt(1 + pt[n] * (pt[n] - 2 * slowness) - (across if exact else 0.0))
        inverse = 1 / root
        pace = radius * inverse if exact else inverse
        path = radius if exact else radius + across * inverse * inverse / 2
        out[0, n], out[2, n] = pace * pi_x, pace * pi_y
        out[1, n] = curvature * root + larmor * pace * pi_y - out[1, n]
        out[3, n] = -larmor * pace * pi_x - out[3, n]
        out[4, n] = path * inverse * (slowness - pt[n]) - slowness


@kernel(fused=True, vectorised=True)
def _extrapolated(
    z: Floats, pt: Floats, slopes: Floats, magnet: tuple[float, float, float, bool], step: float, work: Floats
) -> bool:
    """One step of Gragg's midpoint rule, extrapolated, in place. False if it has not converged."""
    table, first, rates, earlier, later = work[4:], work[0], work[1], work[2], work[3]
    _rates(z, pt, slopes, magnet, first)
    converged = False
    for level in range(_LEVELS):
        width = step / (2 * level + 2)
        for row in range(5):
            for n in range(_BLOCK):
                earlier[row, n], later[row, n] = z[row, n], z[row, n] + width * first[row, n]
        for _ in range(2 * level + 1):
            _rates(later, pt, slopes, magnet, rates)
            for row in range(5):
                for n in range(_BLOCK):
                    earlier[row, n] += 2 * width * rates[row, n]
            earlier, later = later, earlier
        for older in range(level + 1):
            weight = 1 / (((level + 1) / (level - older)) ** 2 - 1) if older < level else 0.0
            for row in range(5):
                for n in range(_BLOCK):
                    change = weight * (later[row, n] - table[older, row, n]) if weight else 0.0
                    table[older, row, n] = later[row, n]
                    later[row, n] += change
        converged = level > 0
        for row in range(5 if converged else 0):
            size = error = 0.0
            for n in range(_BLOCK):
                change = abs(later[row, n] - table[level - 1, row, n])
                if change == change:
                    size, error = max(size, abs(later[row, n]), abs(z[row, n])), max(error, change)
            converged &= error <= _RELATIVE * size + _ABSOLUTE * max(abs(step), 1.0)
        if converged:
            break
    for row in range(5):
        for n in range(_BLOCK):
            z[row, n] = later[row, n]
    return converged


@kernel()
def flow(cloud: Floats, slopes: Floats, magnet: tuple[float, float, float, bool], length: float) -> None:
    """Any such magnet, to about 1e-12. `magnet` is h, α, 1/β, and whether the Hamiltonian is the exact one."""
    z, pt, work = np.zeros((5, _BLOCK)), np.zeros(_BLOCK), np.zeros((_LEVELS + 4, 5, _BLOCK))
    count = cloud.shape[1]
    for start in range(0, count, _BLOCK):
        steps, converged = 1, False
        while not converged:
            for n in range(_BLOCK):
                particle = min(start + n, count - 1)
                pt[n] = cloud[5, particle]
                for row in range(5):
                    z[row, n] = cloud[row, particle]
            for _ in range(steps):
                converged = _extrapolated(z, pt, slopes, magnet, length / steps, work) or steps == _MOST_STEPS
                if not converged:
                    break
            steps *= 2
        for row in range(5):
            for n in range(min(_BLOCK, count - start)):
                cloud[row, start + n] = z[row, n]
