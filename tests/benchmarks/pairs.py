"""The pair sums beside pytreegrav and fmm3dpy. Needs the `bench` extra."""

import math
from collections.abc import Iterator
from functools import partial

import fmm3dpy
import numpy as np
import pytreegrav
from benchmarks.timing import Row, at_most, best_of, faster, in_turns, timed
from support.clouds import LAWS, SHAPES, by_tree, cloud

from icheck._numerics.pairs import pair_energy, pair_sums


def rows() -> Iterator[Row]:
    yield from _direct(30_000)
    yield from _tree(1_000_000)
    yield from _growth([100_000, 1_000_000, 10_000_000])
    yield from _accuracy(40_000)


def _pytreegrav_energy(positions, masses, **options):
    return -math.fsum(masses * pytreegrav.Potential(positions, masses, parallel=True, **options)) / 2


def _fmm3d_energy(positions, charges):
    """Its loosest precision already gives the total to better than 1e-6."""
    potentials = fmm3dpy.lfmm3d(eps=1e-2, sources=positions.T, charges=charges, pg=1).pot
    return 4 * np.pi * math.fsum(charges * potentials) / 2


def _direct(count):
    particles = cloud("gaussian", count)
    ours, energy = timed(partial(pair_energy, *particles, tolerance=0), 7)
    peer, reference = timed(partial(_pytreegrav_energy, *particles, method="bruteforce"), 5)
    yield faster(f"Direct sum, N = {count:,}, against pytreegrav's brute force", ours, peer, 5)
    yield at_most("Direct sum, relative difference from pytreegrav", abs(energy / reference - 1), 1e-12)


def _tree(count):
    particles = cloud("gaussian", count)
    exact = pair_energy(*particles, tolerance=0)
    tree = partial(pair_energy, *particles, tolerance=1e-6)
    energy = tree()
    yield at_most(f"Tree, N = {count:,}, true relative error", abs(energy / exact - 1), 1e-6)
    # The opening angle 0.5 comes near our tolerance. The default, 0.7, is quicker and misses it.
    for angle, factor in ((0.5, 5), (0.7, 10)):
        options = {"method": "tree", "quadrupole": True, "theta": angle}
        (ours, _), (peer, energy) = in_turns(tree, partial(_pytreegrav_energy, *particles, **options), 5)
        yield faster(
            f"Tree against pytreegrav, θ = {angle} (error {abs(energy / exact - 1):.1e})", ours, peer, factor
        )
    (ours, _), (peer, energy) = in_turns(tree, partial(_fmm3d_energy, *particles), 1)
    yield faster(f"Tree against fmm3dpy (error {abs(energy / exact - 1):.1e})", ours, peer, 5)


def _growth(counts):
    times = [best_of(partial(pair_energy, *cloud("gaussian", count), tolerance=1e-6), 2) for count in counts]
    for k in range(1, len(counts)):
        yield at_most(f"Tree, N = {counts[k]:,} against {counts[k - 1]:,}", times[k], times[k - 1], 13)


def _accuracy(count):
    """The tree is called itself, since `pair_sums` would give the hardest cases to the direct sum."""
    for shape in SHAPES:
        worst = 0.0
        for dimensions, softening, logarithmic in LAWS:
            particles = cloud(shape, count, dimensions)
            exact = pair_sums(*particles, softening=softening, logarithmic=logarithmic, tolerance=0)
            for tolerance in np.geomspace(1e-3, 1e-9, 7).tolist():
                energy, virial, *_ = by_tree(*particles, tolerance, softening, logarithmic)
                error = np.abs([energy - exact.energy, virial - exact.virial]).max()
                allowed = tolerance * abs(exact.virial if logarithmic else exact.energy)
                worst = float(np.maximum(worst, error / allowed))
        yield at_most(f"Tree, {shape}: worst true error over tolerance, 1e-3 to 1e-9, all laws", worst, 1.0)
