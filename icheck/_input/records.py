"""The two things that a reader can give: frames of particles, or a table of moments."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from icheck._arrays import Floats, Ints

CROSS_NAMES = ("xy", "xvy", "yvx", "vxvy")


@dataclass(frozen=True, kw_only=True)
class Frame:
    """All particles at one time, in consistent units. What the file lacks is None, never invented.

    Attributes:
        time: The independent variable: time, or path length for a beam.
        positions, velocities: (N, D), D from 1 to 3. NaN and infinity are passed on as they are.
        axes: The D coordinates, such as "xz"; by default the first D of "xyz".
        masses, charges: (N,) or one number, for a real particle.
        weights: (N,) or one number: real particles per macroparticle.
        ids: (N,) integers, to notice particles that are exchanged for others.
        types: (N,) labels that `[particles] species` may give masses and charges for.
        step: The integrator's step number, if the file counts time steps.
        rounding: The relative error of the stored coordinates. If None, it is found from their
            digits, so state it if they were converted: `rounding(raw values)` gives it.
        pair_scale: A factor on the pair energy that the change to these coordinates brings.
        neglected: The relative size of physics that the code has and these coordinates leave out,
            such as (v/c)² for a relativistic code.
        reference_momentum: βγ of a beam's reference particle; the method needs it constant.
        outside: A clause that names physics outside the model at this frame, such as "particles
            crossed the periodic box". It bars a verdict.
    """

    time: float
    positions: Floats
    velocities: Floats
    axes: str | None = None
    masses: Floats | float | None = None
    charges: Floats | float | None = None
    weights: Floats | float | None = None
    ids: NDArray[Any] | None = None
    types: NDArray[Any] | None = None
    step: int | None = None
    rounding: float | None = None
    pair_scale: float = 1.0
    neglected: float = 0.0
    reference_momentum: float | None = None
    outside: str | None = None


class Unwritten(Frame):
    """Stands for a frame that the file names, but whose particles were not written. It is no loss of them."""


@dataclass(frozen=True, kw_only=True)
class Moments:
    """Second moments of one species against time, without the mass: F rows, in the file's order.

    Moments about the centroid are as good as those about the origin: linear forces move both alike.

    Attributes:
        time: (F,).
        axes: The D coordinates, such as "xy".
        xx, xv, vv: (F, D): x², x·v and v² of each axis.
        mean: Whether these are means over the particles, not sums. None leaves it to `[moments] kind`.
        cross: (F, 4): x·y, x·vy, y·vx and vx·vy, which a force that couples x and y needs.
        others: (F,) each, under a table's column names: other moments between two axes, such as "xvz", and
            entries of the pair force's Σ x_i f_j, such as "yfy". The latter are totals.
        pair_energy, pair_virial: (F,): W and Σ x·F of the pair forces, totals in either case.
        counts: (F,) particles in the simulation.
        total_charge: (F,). Like `counts`, it shows losses.
        steps: (F,) step numbers, if the file counts time steps.
        rounding: The relative error of the moments, and `time_rounding` the absolute error of the
            times. If None they are found from the digits, so state them for converted values.
        neglected, reference_momentum: (F,), as in `Frame`.
    """

    time: Floats
    axes: str
    xx: Floats
    xv: Floats
    vv: Floats
    mean: bool | None = None
    cross: Floats | None = None
    pair_energy: Floats | None = None
    pair_virial: Floats | None = None
    counts: Ints | None = None
    total_charge: Floats | None = None
    steps: Ints | None = None
    rounding: float | None = None
    time_rounding: float | None = None
    neglected: Floats | None = None
    reference_momentum: Floats | None = None
    others: Mapping[str, Floats] | None = None
