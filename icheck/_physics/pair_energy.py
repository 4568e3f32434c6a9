"""A pair energy as a formula in the distance r and the two particles' properties, for NumPy and for kernels."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icheck._arrays import Floats
from icheck._model.constants import PROPERTIES
from icheck._model.expressions.calculus import derivative, multiply
from icheck._model.expressions.edges import has_edges_in
from icheck._model.expressions.tree import Call, Evaluator, Node, evaluate, names, substitute, walk
from icheck._numerics.pairs import formula
from icheck._numerics.pairs.formula import PairFormula, tally_formula
from icheck._numerics.pairs.laws import LEAST_SQUARE, TALLY
from icheck._numerics.pairs.verlet import empty_list
from icheck._numerics.threads import thread_count, thread_map
from icheck._physics.instructions import translate

_MOST_KINDS = 12  # of particles, among which jumps of the force are looked for
_PLACES = {name: 1 + row for name, row in PROPERTIES.items()}
_ROWS = {"r²": formula.SQUARE} | {
    f"{name}{which}": first + place
    for which, first in ((1, formula.OF_FIRST), (2, formula.OF_SECOND))
    for name, place in _PLACES.items()
}


@dataclass(frozen=True)
class PairEnergy:
    """V(r) for two particles of unit strength. Beyond the `cutoff` it is zero, and within it shifted to match.

    Here `properties` are the strengths, and below them, if V reads any, the masses, charges, weights and types.
    """

    potential: Node
    cutoff: float

    @cached_property
    def _slope(self) -> Node:
        return multiply(derivative(self.potential, "r"), Call("/", (-1.0, "r")))

    @cached_property
    def _shifted(self) -> Node:
        if self.cutoff == math.inf:
            return self.potential
        return Call("-", (self.potential, substitute(self.potential, {"r": self.cutoff})))

    @cached_property
    def _evaluators(self) -> tuple[Evaluator, Evaluator]:
        return Evaluator([self._slope]), Evaluator([self._shifted, self._slope])

    def _within_cutoff(
        self, evaluator: Evaluator, square: Floats, first: Floats, second: Floats
    ) -> list[Floats]:
        values = evaluator(_variables(np.sqrt(square + LEAST_SQUARE), first, second))
        return [np.where(square >= self.cutoff**2, 0.0, value) for value in values]

    def slopes(self, square: Floats, first: Floats, second: Floats) -> Floats:
        """−V′/r at r² = `square`, between particles with the properties `first` and `second`."""
        return self._within_cutoff(self._evaluators[0], square, first, second)[0]

    def terms(self, square: Floats, first: Floats, second: Floats) -> tuple[Floats, Floats, Floats]:
        """Likewise V, the sum of its magnitude and the virial's, and the slope."""
        energy, slope = self._within_cutoff(self._evaluators[1], square, first, second)
        return energy, np.abs(energy) + np.abs(slope * square), slope

    def for_loops(self, count: int, skin: float = 0.0, with_energy: bool = False) -> PairFormula:
        """For so many particles. A Verlet list reaches beyond the cutoff by the share `skin` of it."""
        used, distance = names(self.potential), {"r": Call("sqrt", ("r²",))}
        wanted = [place for name, place in _PLACES.items() if {f"{name}1", f"{name}2"} & used]
        nodes = {formula.SLOPE: self._slope, formula.POTENTIAL: self._shifted if with_energy else 0.0}
        outputs = {row: substitute(node, distance) for row, node in nodes.items()}
        return PairFormula(
            machine=translate(_ROWS, outputs, formula.FIXED_ROWS, formula.BLOCK),
            wanted=np.array(wanted, dtype=np.int64),
            members=np.zeros((2, formula.BLOCK), np.uint32),
            cutoff_squared=float(self.cutoff**2),
            near=empty_list(count, float(self.cutoff), skin),
        )

    def compiled_tallies(self, x: Floats, properties: Floats) -> Floats:
        """(B, TALLY) for frames with the positions (B, N, D) and the `properties` (P, B, N)."""
        frames, count, size = x.shape
        positions, tallies = np.zeros((frames, 3, count)), np.zeros((frames, TALLY))
        positions[:, :size], by_frame = x.swapaxes(1, 2), np.array(properties.swapaxes(0, 1), order="C")
        each = -(-frames // thread_count())

        def tally(first: int) -> None:
            own = slice(first, first + each)
            loops = self.for_loops(count, with_energy=True)
            tally_formula(loops, positions[own], by_frame[own], tallies[own])

        thread_map(tally, range(0, frames, each))
        return tallies

    @property
    def has_kinks(self) -> bool:
        """Whether the force jumps or bends within the cutoff."""
        return has_edges_in(self._slope, ["r"])

    def largest_jump(self, properties: Floats, responses: Floats, extent: float) -> float:
        """In the acceleration that one particle gives another, as their distance changes up to about `extent`.

        `responses` are the particles' accelerations per unit field.
        """
        _, chosen = np.unique(
            np.vstack([properties[1:], properties[0], responses]), axis=1, return_index=True
        )
        chosen = chosen[np.unique(np.linspace(0, len(chosen) - 1, _MOST_KINDS).astype(int))]
        kinds, r = properties[:, chosen], np.geomspace(1e-4, 1.0, 4096)
        r *= extent if self.cutoff == math.inf else self.cutoff
        values = _variables(r[:, None, None], kinds[:, :, None], kinds)
        zeros = np.zeros((len(r), len(chosen), len(chosen)))
        switches = np.zeros(zeros[1:].shape, dtype=bool)
        with np.errstate(all="ignore"):
            gradient = derivative(self.potential, "r")
            for part in walk(gradient):
                if isinstance(part, Call) and part.name in ("step", "sign", "floor", "ceil", "square"):
                    switches |= np.diff(evaluate(part, values) + zeros, axis=0) != 0
            pulls = (evaluate(gradient, values) + zeros) * kinds[0] * responses[chosen, None]
            jumps = np.append(np.diff(pulls, 2, axis=0)[switches[1:]], pulls[-1] * (self.cutoff < math.inf))
        return float(np.abs(jumps[np.isfinite(jumps)]).max(initial=0.0))


def _variables(r: Floats, first: Floats, second: Floats) -> dict[str, Floats]:
    values = {"r": r}
    for name, place in _PLACES.items():
        if place < len(first):
            values |= {f"{name}1": first[place], f"{name}2": second[place]}
    return values
