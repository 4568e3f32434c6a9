"""The force between the particles: 1/r and its kin by their own kernels, and any other energy by compiled code."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from icheck._arrays import EPSILON, Bools, Floats, Ints
from icheck._errors import InputError
from icheck._model.constants import PROPERTIES
from icheck._model.expressions.calculus import add, derivative, multiply
from icheck._model.expressions.tree import Call, Node, evaluate, names, substitute, walk
from icheck._numerics.pairs import general, pair_forces, pair_sums, sums_of_small_frames
from icheck._numerics.pairs.neighbours import empty_list
from icheck._numerics.pairs.sums import TENSOR_ENTRIES
from icheck._numerics.threads import thread_count, thread_map
from icheck._physics.program import Program, compile_rows

_ROUNDING = 64 * EPSILON  # of the summed sizes: an expression's own round-off, and that of the sum
_THREADED_FROM = 10_000  # particles times frames
_MOST_KINDS = 12  # of particles, among which jumps of the force are looked for
_ROWS = {"r²": general.SQUARE} | {
    f"{name}{which}": first + place
    for which, first in ((1, general.OF_FIRST), (2, general.OF_SECOND))
    for name, place in PROPERTIES.items()
}


@dataclass(frozen=True)
class PairLaw:
    """A pair's energy is `constant` times both particles' weights times `energy`, softened.

    Without an `energy`, it is that of `pair_sums` over the masses or charges. Beyond the `cutoff` it is constant.
    `properties` are masses, charges, weights and types, along their first axis.
    """

    constant: float
    softening: float
    logarithmic: bool
    between_masses: bool
    cutoff: float = math.inf
    energy: Node | None = None

    @property
    def needs_charge(self) -> bool:
        return not self.between_masses if self.energy is None else bool({"q1", "q2"} & names(self.energy))

    @property
    def is_inverse_distance(self) -> bool:
        """Whether the virial is the energy, as long as no pair is beyond the cutoff."""
        return self.energy is None and not self.logarithmic and not self.softening

    def strengths(self, properties: Floats) -> Floats:
        """What the force couples to."""
        factor = 1.0 if self.energy is not None else properties[0 if self.between_masses else 1]
        return np.asarray(properties[2] * factor)

    def is_cut(self, x: Floats, margin: float = 1.0) -> Bools:
        """(...): whether a pair among the positions (..., N, D) may be beyond the cutoff, if `margin` times as far."""
        if self.cutoff == math.inf:
            return np.zeros(x.shape[:-2], dtype=bool)
        return np.asarray(margin * np.linalg.norm(np.ptp(x, axis=-2), axis=-1) >= self.cutoff)

    @cached_property
    def _of_distance(self) -> Node:
        energy, name = self.energy, "m" if self.between_masses else "q"
        if energy is None:
            shape = multiply(-1.0, Call("log", ("r",))) if self.logarithmic else Call("/", (1.0, "r"))
            energy = multiply(multiply(f"{name}1", f"{name}2"), shape)
        softened = Call("sqrt", (add(multiply("r", "r"), self.softening**2),))
        return substitute(energy, {"r": softened}) if self.softening else energy

    @property
    def has_kinks(self) -> bool:
        """Whether the force jumps or bends within the cutoff."""
        return self.energy is not None and _program(self._of_distance, self.cutoff, False).has_kinks

    def largest_jump(self, properties: Floats, extent: float) -> float:
        """In the acceleration that one particle gives another, as their distance changes up to about `extent`."""
        kinds = np.unique(properties, axis=1)
        kinds = kinds[:, np.unique(np.linspace(0, kinds.shape[1] - 1, _MOST_KINDS).astype(int))]
        r = np.geomspace(1e-4, 1.0, 4096) * (extent if self.cutoff == math.inf else self.cutoff)
        values = {"r": r[:, None, None]}
        for name, row in PROPERTIES.items():
            values |= {f"{name}1": kinds[row, :, None], f"{name}2": kinds[row]}
        zeros = np.zeros((len(r), kinds.shape[1], kinds.shape[1]))
        switches = np.zeros(zeros[1:].shape, dtype=bool)
        with np.errstate(all="ignore"):
            slope = derivative(self._of_distance, "r")
            for part in walk(slope):
                if isinstance(part, Call) and part.name in ("step", "sign", "floor", "ceil", "square"):
                    switches |= np.diff(evaluate(part, values) + zeros, axis=0) != 0
            pulls = (evaluate(slope, values) + zeros) * kinds[2] / kinds[0, :, None]
            jumps = np.append(np.diff(pulls, 2, axis=0)[switches[1:]], pulls[-1] * (self.cutoff < math.inf))
        return float(abs(self.constant) * np.abs(jumps[np.isfinite(jumps)]).max(initial=0.0))

    def work(self, properties: Floats, skin: float = 0.0, for_sums: bool = False) -> general.Work:
        """What the kernels need, for `properties` (4, N). `skin` is a share of the cutoff."""
        program = _program(self._of_distance, self.cutoff, for_sums)
        block, _, code, _ = program.laid_out(general.BLOCK)
        used = names(self._of_distance)
        wanted = [place for name, place in PROPERTIES.items() if {f"{name}1", f"{name}2"} & used]
        return general.Work(
            code, block, program.pieces, np.array(wanted, dtype=np.int64), np.array(properties, float, order="C"),
            np.zeros((2, general.BLOCK), np.int64), self.cutoff**2,
            empty_list(properties.shape[1], self.cutoff, skin), np.zeros(general.TALLY * for_sums),
        )  # fmt: skip

    def forces(self, x: Floats, properties: Floats) -> Floats:
        """(N, D): on each macroparticle, without the `constant`."""
        if self.energy is None and not self.is_cut(x):
            strengths = self.strengths(properties)
            return pair_forces(x, strengths, softening=self.softening, logarithmic=self.logarithmic)
        count, size = x.shape
        memory = np.zeros((6, count))
        memory[:size] = x.T
        general.add_forces(self.work(properties), memory.reshape(-1), 0, 3 * count, count, 1)
        return np.ascontiguousarray((memory[3 : 3 + size] * properties[2]).T)

    def forces_on(self, chosen: Ints, x: Floats, properties: Floats) -> Floats:
        """The rows of `forces` for a few distinct particles. A law with its own kernel spares the other pairs."""
        if self.energy is not None or self.is_cut(x):
            return self.forces(x, properties)[chosen]
        x, strengths = (
            np.concatenate([np.delete(each, chosen, axis=0), each[chosen]])
            for each in (x, self.strengths(properties))
        )
        return pair_forces(
            x, strengths, softening=self.softening, logarithmic=self.logarithmic, last=len(chosen)
        )

    def pairs_within(self, x: Floats, properties: Floats) -> int | None:
        """How many pairs compiled code has to take; None if the law has a kernel of its own."""
        if self.energy is None:
            return None
        if not self.is_cut(x):
            return len(x) * (len(x) - 1) // 2
        return int(self._tallies(x[None], properties[:, None])[0, general.PAIRS])

    def sums(self, time: Floats, x: Floats, properties: Floats, tolerance: float) -> Floats:
        """(B, 3 + 2 T) for frames (B, N, D), without the `constant`.

        They are the energy, the virial and their error; then the tensor's entries, and theirs.
        """
        compiled = self.is_cut(x) | (self.energy is not None)
        if not compiled.any():
            return self._own_sums(time, x, self.strengths(properties), tolerance)
        rows = np.empty((len(x), 3 + 2 * len(TENSOR_ENTRIES[x.shape[2]])))
        rows[compiled] = self._compiled_sums(time[compiled], x[compiled], properties[:, compiled])
        if not compiled.all():
            rows[~compiled] = self.sums(time[~compiled], x[~compiled], properties[:, ~compiled], tolerance)
        return rows

    def _own_sums(self, time: Floats, x: Floats, strengths: Floats, tolerance: float) -> Floats:
        def alone(t: float, positions: Floats, sources: Floats) -> list[float]:
            try:
                sums = pair_sums(
                    positions, sources, softening=self.softening, logarithmic=self.logarithmic,
                    tolerance=tolerance, tensor=True,
                )  # fmt: skip
            except InputError as error:
                raise InputError(f"at t = {t:g}: {error}") from None
            return [sums.energy, sums.virial, sums.error, *sums.tensor, *sums.tensor_error]

        rows = sums_of_small_frames(x, strengths, self.softening, self.logarithmic)
        return np.array(list(map(alone, time, x, strengths))) if rows is None else rows

    def _tallies(self, x: Floats, properties: Floats) -> Floats:
        frames, count, size = x.shape
        positions, tallies = np.zeros((frames, 3, count)), np.empty((frames, general.TALLY))
        positions[:, :size], by_frame = (
            x.swapaxes(1, 2),
            np.array(properties.swapaxes(0, 1), float, order="C"),
        )
        each = -(-frames // (thread_count() if frames * count >= _THREADED_FROM else 1))

        def tally(first: int) -> None:
            own, work = slice(first, first + each), self.work(by_frame[first], for_sums=True)
            general.tally_frames(work, positions[own].reshape(-1), by_frame[own], tallies[own])

        thread_map(tally, range(0, frames, each))
        return tallies

    def _compiled_sums(self, time: Floats, x: Floats, properties: Floats) -> Floats:
        tallies = self._tallies(x, properties)
        # Otherwise the model's fault would be blamed on the run, as a blow-up.
        if (broken := (np.abs(x) < 1e30).all(axis=(1, 2)) & ~np.isfinite(tallies).all(axis=1)).any():
            raise InputError(
                f"the pair energy or its force is not finite for two particles at t = {time[broken][0]:g}. "
                "Check [interaction], and that no two particles are at one place."
            )
        energy, error = tallies[:, general.TOTAL], _ROUNDING * tallies[:, general.SIZE]
        tensor = tallies[:, general.TENSOR :]
        if self.energy is None:  # so that W does not jump where the law's own kernel takes over
            strengths, distance = self.strengths(properties), math.hypot(self.cutoff, self.softening)
            products = (strengths.sum(axis=1) ** 2 - (strengths**2).sum(axis=1)) / 2
            shift = products * (-math.log(distance) if self.logarithmic else 1 / distance)
            energy, error = energy + shift, error + _ROUNDING * np.abs(shift)
        entries = tensor[:, TENSOR_ENTRIES[x.shape[2]]]
        virial = tensor[:, [0, 3, 5]].sum(axis=1)
        return np.column_stack([energy, virial, error, entries, error[:, None] + 0 * entries])


@lru_cache(maxsize=128)
def _program(energy: Node, cutoff: float, with_energy: bool) -> Program:
    rows: dict[int, Node] = {general.SLOPE: multiply(derivative(energy, "r"), Call("/", (-1.0, "r")))}
    if with_energy:
        rows[general.ENERGY] = (
            energy if cutoff == math.inf else Call("-", (energy, substitute(energy, {"r": cutoff})))
        )
    distance = {"r": Call("sqrt", ("r²",))}
    outputs = {row: substitute(node, distance) for row, node in rows.items()}
    return compile_rows(_ROWS, ["r²"], outputs, general.FIXED_ROWS)
