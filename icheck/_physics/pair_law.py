"""The force between the particles. Only this file knows which kind of law it is."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from icheck._arrays import EPSILON, Bools, Floats, Ints
from icheck._errors import InputError
from icheck._model.expressions.calculus import add, multiply
from icheck._model.expressions.tree import Call, Node, names, substitute, text
from icheck._numerics.pairs import arrays
from icheck._numerics.pairs.direct import ROUNDING, direct_fields
from icheck._numerics.pairs.formula import formula_fields
from icheck._numerics.pairs.laws import (
    ENERGY,
    SIZE,
    TENSOR,
    Coulomb,
    energy_and_size,
    tensor_entries,
    virial_of,
)
from icheck._numerics.pairs.loops import Pairs, pairs_among
from icheck._numerics.pairs.sums import KERNEL_FROM, count_pairs, is_in_range, pair_sums, refuse_coincident
from icheck._physics.pair_energy import PairEnergy

_FORMULA_ROUNDING = 64 * EPSILON  # of the summed sizes: an expression's own round-off, and that of the sum
_MASSLESS = 1e-100  # in place of zero, where a formula that is proportional to the mass is divided by it
# These were found by timing. They choose between NumPy and a kernel, which agree to round-off.
_LONG_RUN = 6e7  # pairs, which take NumPy about as long as Numba takes to load
_FEWEST_FOR_KERNEL = 150  # particles; for fewer, calling a kernel frame by frame gains nothing
_FORMULA_COST = 8  # of a pair in NumPy, over that of Coulomb's law
_SKIN = 0.12  # of a cutoff, by which a stepper's Verlet list reaches further


@dataclass(frozen=True)
class PairLaw:
    """A pair's energy is `constant` times both particles' `strengths` times a function of their softened distance.

    That is the formula `energy`, if there is one. Else it is 1/ρ, or −ln ρ if `logarithmic`, between the charges
    or the masses. Beyond the `cutoff` the energy is constant. `properties` are the particles' masses, charges,
    weights and types, along the first axis.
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
    def needs_type(self) -> bool:
        return bool({"type1", "type2"} & names(self.energy or 0.0))

    @property
    def falloff(self) -> int | None:
        """The force between distant particles goes as 1/r to this power. None for a formula."""
        return None if self.energy is not None else 1 if self.logarithmic else 2

    @property
    def is_inverse_distance(self) -> bool:
        """Whether the virial is the energy, as long as no pair is beyond the cutoff."""
        return self.falloff == 2 and not self.softening

    @property
    def has_constant_virial(self) -> bool:
        """Whether the virial is the same wherever the particles are, likewise."""
        return self.logarithmic and not self.softening

    @property
    def has_arbitrary_zero(self) -> bool:
        """Whether the energy's zero depends on the unit of length. The virial then gives the size of the force."""
        return self.logarithmic

    @property
    def has_spikes(self) -> bool:
        """Whether the energy can peak sharply as two particles pass. Only the `softening` blunts that."""
        return not self.logarithmic

    @property
    def has_threaded_kernel(self) -> bool:
        """Whether `among` shares the force of a large cloud among all cores."""
        return self.energy is None and self.cutoff == math.inf

    @property
    def has_kinks(self) -> bool:
        """Whether the force jumps or bends within the cutoff."""
        return self.energy is not None and self._formula.has_kinks

    def description(self) -> dict[str, Any]:
        """Plain values that tell this law from any other. Reduced files hold them."""
        keys = {key: getattr(self, key) for key in ("constant", "softening", "logarithmic", "between_masses")}
        keys |= {"cutoff": self.cutoff} if self.cutoff < math.inf else {}
        return keys | ({} if self.energy is None else {"energy": text(self.energy)})

    def strengths(self, properties: Floats) -> Floats:
        """What the force couples to: a macroparticle's charge or mass, or for a formula its weight."""
        factor = 1.0 if self.energy is not None else properties[0 if self.between_masses else 1]
        return np.asarray(properties[2] * factor)

    def is_cut(self, x: Floats, margin: float = 1.0) -> Bools:
        """(...): whether a pair among the positions (..., N, D) may be beyond the cutoff, if `margin` times as far."""
        if self.cutoff == math.inf or not x.shape[-2]:
            return np.zeros(x.shape[:-2], dtype=bool)
        return np.asarray(margin * np.linalg.norm(np.ptp(x, axis=-2), axis=-1) >= self.cutoff)

    def largest_jump(self, properties: Floats, extent: float) -> float:
        """In the acceleration that one particle gives another, as their distance changes up to about `extent`."""
        responses = np.where(properties[0] > 0, self._with_responses(properties)[1], 0.0)
        return self._formula.largest_jump(self._with_strengths(properties), responses, extent)

    def pairs_within(self, x: Floats, properties: Floats) -> int | None:
        """For how many pairs a formula has to be worked out; None if the law is no formula."""
        return None if self.energy is None else count_pairs(x, self.cutoff if self.is_cut(x) else math.inf)

    def among(
        self, properties: Floats, separation: arrays.Separation | None = None
    ) -> Callable[[Floats], Floats]:
        """The function from the positions (..., N, D) of clouds of these particles to their accelerations.

        If space is not open, `separation` gives the vectors between positions (..., D). Only NumPy can use it.
        """
        table, responses = self._with_responses(properties)
        fields = self._field_function(table, np.arange(len(responses)), separation)
        return lambda x: responses[:, None] * fields(x)

    def for_loops(self, properties: Floats, clouds: int, scale: float = 1.0) -> Pairs:
        """What `pair_accelerations` needs in a kernel, for so many clouds and a force `scale` times as strong."""
        table, responses = self._with_responses(properties)
        law = self._coulomb if self.energy is None else self._formula.for_loops(len(responses), _SKIN)
        return pairs_among(law, table, scale * responses, clouds)

    def virial_of_equal_charges(self, x: Floats) -> float:
        """Σ x·F among unit strengths at `x` (N, D), without the `constant` or the cutoff. Not for a formula."""
        return pair_sums(x, np.ones(len(x)), softening=self.softening, logarithmic=self.logarithmic).virial

    def forces(self, x: Floats, properties: Floats) -> Floats:
        """(N, D): on each macroparticle, without the `constant`. All are NaN if any is not finite."""
        return self.forces_on(np.arange(len(x)), x, properties)

    def forces_on(self, chosen: Ints, x: Floats, properties: Floats) -> Floats:
        """The rows of `forces` for some distinct particles. For a few, the time grows only as N."""
        table = self._with_strengths(properties)
        acts, forces = table[0] != 0, np.zeros((len(chosen), x.shape[1]))
        targets = chosen[acts[chosen]]
        with np.errstate(all="ignore"):  # a particle without strength may be anywhere, so it is left out
            fields = self._field_function(table[:, acts], np.cumsum(acts)[targets] - 1)(x[acts])
            forces[acts[chosen]] = table[0, targets, None] * fields
        if np.isfinite(forces).all() and is_in_range(x):
            return forces
        if self.energy is None:
            refuse_coincident(self._coulomb, x, table[0])
        return np.full(forces.shape, np.nan)

    def sums(
        self, time: Floats, x: Floats, properties: Floats, tolerance: float, numbers: Ints | int = 0
    ) -> Floats:
        """(B, 3 + 2 T) for frames (B, N, D), without the `constant`.

        They are the energy, the virial and their error; then the tensor's T entries, and their errors. `numbers`
        are the frames' places in the run. A kernel takes over from NumPy once the run has proved long.
        """
        (frames, count, size), table = x.shape, self._with_strengths(properties)
        by_formula = self.is_cut(x) | (self.energy is not None)
        pairs = count**2 / 2 * np.where(by_formula, _FORMULA_COST, 1)
        is_long = (pairs * numbers > _LONG_RUN) & (by_formula | (count >= _FEWEST_FOR_KERNEL))
        by_kernel = is_long | (pairs >= KERNEL_FROM**2 / 2)
        rows = np.empty((frames, 3 + 2 * len(tensor_entries(size))))
        for formula, kernel in set(zip(by_formula.tolist(), by_kernel.tolist(), strict=True)):
            own = (by_formula == formula) & (by_kernel == kernel)
            some = slice(None) if own.all() else own  # which makes no copy of a large frame
            given = time[some], x[some], table[:, some], kernel
            rows[some] = self._formula_sums(*given) if formula else self._coulomb_sums(*given, tolerance)
        return rows

    @cached_property
    def _coulomb(self) -> Coulomb:
        return Coulomb(float(self.softening**2), bool(self.logarithmic), float(self.cutoff**2))

    @cached_property
    def _formula(self) -> PairEnergy:
        """Coulomb's law goes this way too where it is cut off, for the sake of the Verlet list."""
        energy = self.energy
        if energy is None:
            energy = multiply(-1.0, Call("log", ("r",))) if self.logarithmic else Call("/", (1.0, "r"))
        softened = Call("sqrt", (add(multiply("r", "r"), self.softening**2),))
        return PairEnergy(substitute(energy, {"r": softened}) if self.softening else energy, self.cutoff)

    def _with_strengths(self, properties: Floats) -> Floats:
        """The strengths as a first row, with the properties below it if a formula may read them."""
        strengths = self.strengths(properties)[None].astype(np.float64, copy=False)
        return strengths if self.energy is None else np.concatenate([strengths, properties])

    def _with_responses(self, properties: Floats) -> tuple[Floats, Floats]:
        """`_with_strengths`, and each particle's acceleration per unit field. That is also right without a mass."""
        table, masses = self._with_strengths(properties), np.where(properties[0], properties[0], _MASSLESS)
        if self.energy is not None:
            table[1] = masses
            return table, self.constant / masses
        return table, self.constant * (masses if self.between_masses else properties[1]) / masses

    def _field_function(
        self, table: Floats, targets: Ints, separation: arrays.Separation | None = None
    ) -> Callable[[Floats], Floats]:
        """From the positions (..., N, D) to the force per unit strength (..., n, D) on the `targets`."""
        cost = len(targets) * np.count_nonzero(table[0]) * (1 if self.energy is None else _FORMULA_COST)
        if cost >= KERNEL_FROM**2 and separation is None:
            return np.vectorize(partial(self._compiled_fields, table, targets), signature="(N,D)->(n,D)")
        slopes = (self._coulomb if self.energy is None else self._formula).slopes
        if separation is None:
            fields = arrays.field_function(slopes, table, targets)
        else:
            fields = arrays.field_function(slopes, table, targets, lambda a, b: separation(a.T, b.T).T)

        def of_any_batch(x: Floats) -> Floats:
            clouds = np.ascontiguousarray(x.reshape(math.prod(x.shape[:-2]), *x.shape[-2:]).T)
            return fields(clouds).T.reshape(*x.shape[:-2], len(targets), x.shape[-1])

        return of_any_batch

    def _compiled_fields(self, table: Floats, targets: Ints, x: Floats) -> Floats:
        count, size = x.shape
        if self.energy is not None or self.is_cut(x):
            positions, fields = np.zeros((2, 3, count))
            positions[:size] = x.T
            formula_fields(self._formula.for_loops(count), positions, np.array(table, order="C"), fields)
            return fields[:size, targets].T
        # Only pairs with one of the first particles are taken: the targets, or the sources if they are fewer.
        leading = table[0] != 0
        if len(targets) < np.count_nonzero(leading):
            leading = np.isin(np.arange(count), targets)
        order, places = np.argsort(~leading, kind="stable"), np.empty(count, np.int64)
        places[order] = np.arange(count)
        return direct_fields(self._coulomb, x[order], table[0, order], int(leading.sum()))[places[targets]]

    def _coulomb_sums(
        self, time: Floats, x: Floats, table: Floats, by_kernel: bool, tolerance: float
    ) -> Floats:
        if not by_kernel:
            tallies = arrays.tallies(self._coulomb.terms, x.transpose(2, 0, 1), table)
            if np.isfinite(tallies).all():
                return self._rows(tallies, x.shape[2], ROUNDING * tallies[:, SIZE], 0.0)

        def alone(t: float, positions: Floats, strengths: Floats) -> list[float]:
            try:
                sums = pair_sums(
                    positions, strengths, softening=self.softening, logarithmic=self.logarithmic,
                    tolerance=tolerance, tensor=True, by_kernel=by_kernel,
                )  # fmt: skip
            except InputError as error:
                raise InputError(f"at t = {t:g}: {error}") from None
            return [*sums[:3], *sums.tensor, *sums.tensor_error]

        return np.array(list(map(alone, time, x, table[0])))

    def _formula_sums(self, time: Floats, x: Floats, table: Floats, by_kernel: bool) -> Floats:
        if by_kernel:
            tallies = self._formula.compiled_tallies(x, table)
        else:
            tallies = arrays.tallies(self._formula.terms, x.transpose(2, 0, 1), table)
        # Otherwise the model's fault would be blamed on the run, as a blow-up.
        if (broken := (np.abs(x) < 1e30).all(axis=(1, 2)) & ~np.isfinite(tallies).all(axis=1)).any():
            raise InputError(
                f"the pair energy or its force is not finite for two particles at t = {time[broken][0]:g}. "
                "Check [interaction], and that no two particles are at one place."
            )
        if self.energy is None:  # so that the energy does not jump where the cloud outgrows the cutoff
            products = (table[0].sum(axis=1) ** 2 - (table[0] ** 2).sum(axis=1)) / 2
            shift = products * energy_and_size(self._coulomb, self.cutoff**2)[0]
            tallies[:, ENERGY] += shift
            tallies[:, SIZE] += np.abs(shift)
        error = _FORMULA_ROUNDING * tallies[:, SIZE]
        return self._rows(tallies, x.shape[2], error, error[:, None], is_cut=True)

    def _rows(
        self, tallies: Floats, size: int, error: Floats, tensor_error: Floats | float, is_cut: bool = False
    ) -> Floats:
        energy, tensor = tallies[:, ENERGY], tallies[:, TENSOR:][:, tensor_entries(size)]
        virial = virial_of(tallies, None if is_cut else self._coulomb)
        return np.column_stack([energy, virial, error, tensor, np.broadcast_to(tensor_error, tensor.shape)])
