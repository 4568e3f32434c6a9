"""All of a placed run's residuals: of the moments, of the reference particle, and of single particles."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from icheck._arrays import EPSILON, Floats
from icheck._factors import FACTORS
from icheck._methods.transport import moments
from icheck._methods.transport.collective import collective_misses
from icheck._methods.transport.misses import LawMisses, with_energy
from icheck._methods.transport.placed import PlacedRun
from icheck._methods.transport.replay import GapReplay
from icheck._methods.transport.scales import BeamScales
from icheck._methods.transport.single import single_misses

REFERENCE_LAWS = ("momentum", "time", "angle", "length")


class WorstParticle(NamedTuple):
    """The particle that misses the end of a gap by most.

    Attributes:
        row: That at which the gap ends.
        miss: For one crossing, and relative to the beam's sizes or to the particle's own amplitude.
        least, most: Bounds on that.
    """

    row: int
    name: str
    miss: float
    least: float
    most: float


@dataclass(frozen=True)
class Residuals:
    """How far a run is from its model, interval by interval.

    Attributes:
        misses: Those of the moments.
        reference: (I, 4): those of the `REFERENCE_LAWS`, each relative to its own size.
        reference_spread: (I, 4): what the file's digits can cause of them.
    """

    placed: PlacedRun
    scales: BeamScales
    misses: LawMisses
    reference: Floats
    reference_spread: Floats

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, placed: PlacedRun, scales: BeamScales | None = None, guess: Floats | None = None) -> Self:
        """`scales`, and a `guess` (R, 27) of the states, may come from another model for the same rows."""
        scales, pair = scales or BeamScales(placed), placed.space_charge
        misses = collective_misses(placed, scales, guess) if pair else single_misses(placed, scales)
        counted = misses.is_judged[:, None] & np.append(placed.is_checked, True)
        relative = (counted * misses.laws)[:, : moments.SIZE] / scales.units[1:]
        reference, stored = _reference(placed)
        # Short numbers may be exact, so they get no more blame than there is to give.
        worst = max(np.nanmax(np.abs(relative), initial=0.0), np.abs(reference).max())
        rounding = min(placed.run.rounding, FACTORS.transport.blame * float(worst) + 2 * EPSILON)
        misses.spreads["precision"] = with_energy(_precision(placed, scales, misses.states, rounding))
        units = with_energy(scales.units[1:])
        # A wrong model may overflow. Such an interval misses by the beam's size.
        is_lost = ~(np.abs(misses.laws) < 1e30 * np.where(units > 0, units, 1.0))
        misses.laws = np.where(counted, np.where(is_lost, units, misses.laws), 0.0)
        for errors in (misses.shifts, misses.spreads):
            for cause, error in errors.items():
                stand_in = units if cause == "chaos" and error[is_lost].any() else 0.0
                errors[cause] = np.where(counted, np.where(is_lost | ~np.isfinite(error), stand_in, error), 0)
        spread = stored * (rounding + 4 * EPSILON) / (placed.run.rounding + 4 * EPSILON)
        return cls(placed, scales, misses, reference, spread)

    @cached_property
    def relative(self) -> Floats:
        """(I, 27): the laws over their sizes."""
        return self.misses.laws[:, : moments.SIZE] / self.scales.units[1:]

    @cached_property
    def errors(self) -> Floats:
        """(I,): each interval's largest relative residual."""
        errors = np.maximum(np.abs(self.relative).max(axis=1), np.abs(self.reference).max(axis=1))
        for row, loss in self.misses.losses.items():
            errors[row] = max(errors[row], loss.figure)
        return np.asarray(errors)

    @cached_property
    def launch_miss(self) -> float:
        """Of the first row's momentum, relative to the model's, beyond what the constants leave open."""
        placed = self.placed
        is_disturbed = placed.scope.entries and any(piece.length for _, piece in placed.lead_in)
        if is_disturbed or not placed.launch.gamma > 1:
            return 0.0
        miss = float(np.nan_to_num(placed.momenta[0] / placed.lead_in.exit.beta_gamma - 1, nan=1.0))
        slack = FACTORS.transport.momentum_slack + 2 * placed.run.rounding
        return miss if abs(miss) > slack else 0.0

    @cached_property
    def strays(self) -> list[WorstParticle]:
        """Of each gap whose particles can be matched."""
        return [self._worst_particle(replay) for replay in self.misses.replays if replay.misses is not None]

    def particle_misses(self, replay: GapReplay) -> Floats:
        """(6, N), each over the particle's own amplitude if that is more than the sizes."""
        assert replay.misses is not None and replay.arrivals is not None
        offsets = replay.arrivals.coordinates - self.misses.states[replay.last, moments.CENTROID, None]
        amplitudes = np.maximum(np.abs(offsets / self.scales.sizes[replay.last, :, None]).max(axis=0), 1.0)
        units = self.scales.units[replay.last, moments.CENTROID] / self.scales.sizes[replay.last]
        relative = np.nan_to_num(replay.misses / units[:, None] / amplitudes, nan=1, posinf=1, neginf=-1)
        return np.asarray(relative * np.repeat([axis in self.placed.axes for axis in "xyz"], 2)[:, None])

    def _worst_particle(self, replay: GapReplay) -> WorstParticle:
        assert replay.arrivals is not None and replay.arrivals.ids is not None
        crossings = max(self.scales.crossings[replay.first : replay.last].sum(), 1.0)
        misses = np.abs(self.particle_misses(replay)).max(axis=0) / crossings
        least = misses if replay.chaos is None else misses / replay.chaos
        worst, gap = int(least.argmax()), slice(replay.first, replay.last)
        factors, scales = FACTORS.transport, self.scales
        round_off = (scales.round_off[gap] / scales.sizes[1:][gap]).sum()
        band = factors.particle_digits * self.placed.run.rounding + factors.particle_round_offs * round_off
        name, miss = str(replay.arrivals.ids[worst]), float(misses.max())
        low, high = max(least[worst] - band, 0.0), miss + min(band, factors.blame * miss)
        return WorstParticle(replay.last, name, miss, float(low), float(high))


def _precision(placed: PlacedRun, scales: BeamScales, states: Floats, rounding: float) -> Floats:
    """(I, 27): a bound on the residuals that come from the file's `rounding`, and from both sides' arithmetic."""
    widths, swing = moments.widths(states), np.abs(states[:, moments.CENTROID])
    own = (rounding + 4 * EPSILON) * moments.packed(widths[:, :, None] * widths[:, None, :], swing)
    own[:, moments.MOMENTS] += 4 * EPSILON * moments.products(swing)[:, moments.MOMENTS]
    if placed.run.clouds:  # each particle is rounded about the axis
        own += moments.blurred(widths, rounding * swing)
    carried = moments.carried(np.abs(placed.matrices), own[:-1])
    # The maps are those of the stored momentum, of which γ keeps fewer digits if the beam is slow.
    changes = (np.abs(placed.matrices - np.eye(7))[:, :6, :6] @ (widths + swing)[:-1, :, None])[..., 0]
    of_gamma = 2 * (rounding + EPSILON / placed.momenta[:-1, None] ** 2) * changes
    errors = own[1:] + carried + moments.blurred(widths[1:], scales.round_off + of_gamma)
    if np.isnan(placed.run.states[:, moments.MOMENTS]).any():  # the fit shares them out among all laws
        errors = np.maximum(errors, rounding * scales.units[1:])
    return np.asarray(errors)


def _at_least_typical(amounts: Floats) -> Floats:
    """(I,): the path or the turn that errors are relative to. An interval without any has the others' median."""
    typical = np.median(amounts[amounts > 0]) if (amounts > 0).any() else 0.0
    return np.maximum(np.where(amounts > 0, amounts, typical), FACTORS.transport.least_turn_or_path)


def _reference(placed: PlacedRun) -> tuple[Floats, Floats]:
    """`Residuals.reference`, and its spread for the file's full rounding."""
    stations, rounding = placed.run.stations, placed.run.rounding + 4 * EPSILON
    exits = np.array([transit.exit[:3] for transit in placed.transits])
    s, gamma, time, angle = stations[:, 0], *stations[1:, 2:].T
    momenta = placed.momenta[1:]
    momentum = np.nan_to_num(1 - np.sqrt((exits[:, 0] - 1) * (exits[:, 0] + 1)) / momenta, nan=1.0)
    momentum[np.isnan(gamma)] = 0.0
    turn = (angle - exits[:, 2] + np.pi) % (2 * np.pi) - np.pi
    found = np.column_stack([momentum, time - exits[:, 1], turn, np.diff(s) - placed.totals("advance")])
    found[:, 1:3][np.isnan(stations[:-1, 3:])] = 0.0
    paths, turns = _at_least_typical(placed.paths), _at_least_typical(placed.totals("turning"))
    scales = np.column_stack([np.ones(len(paths)), paths * np.hypot(1, 1 / momenta), turns, paths])
    pieces = np.sqrt([len(transit) for transit in placed.transits])[:, None]
    turned = np.fmin(np.abs(stations[1:, 4]) + np.abs(stations[:-1, 4]), 1.0) + EPSILON / rounding
    stored = np.column_stack([1 + 4 * EPSILON / rounding / momenta**2, np.abs(time), turned, np.abs(s[1:])])
    counts, spread = placed.is_modelled[:, None], 2 * rounding * pieces * stored
    return np.nan_to_num(counts * found / scales), np.nan_to_num(counts * spread / scales)
