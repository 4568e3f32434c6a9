"""The paper's method, for a run whose dumps are dense. docs/method.md derives it, and docs/numerics.md has details.

`scoring.assess` takes a `Stretch` of dumps through these steps:

1. `between/` interpolates the sums over the particles to any time between two dumps.
2. `laws/` holds those sums to the laws of exact motion. It solves the paper's auxiliary equation, and gives a curve of
   relative errors for each invariant and for each law of a plane. The score is their largest value.
3. `errors/` estimates how far the checker's own errors can have moved each curve.
4. `bounds` turns those estimates into a lower and an upper bound on the true score.

Time runs along the last axis of every array. In shapes, these letters count:

    F  dumps                 I  intervals between dumps     P  panels, the ODEs' steps    s  nodes of a panel
    D  axes                  n  coordinates, 2 D            G  groups of like particles   J  summed terms of the field
    L  laws of the planes    Q  sums, laid in one array     S  dumps of a polynomial
"""
