"""The state that each row should lead to, under the lattice and the ellipsoid's force."""

from dataclasses import replace

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.transport import moments, nonlinear
from icheck._methods.transport.charge import Shapes
from icheck._methods.transport.envelope import EnvelopeFlight
from icheck._methods.transport.nodes import COARSE, FINE, SPLITTINGS, nodes_of
from icheck._methods.transport.placed import PlacedRun
from icheck._methods.transport.replay import unfollowed_losses
from icheck._methods.transport.scales import BeamScales
from icheck._model.elements.base import moved

_NUDGE = 1e-7  # of the sizes: about the root of the round-off, as suits a one-sided difference


class ChargedBeam:
    """What is known of a run with a pair force before any moment is carried.

    Attributes:
        nodes: Each interval's.
        phases: (R,): the integral of `BeamScales.pair_rates` since the first row.
        perveances: (R,): `PlacedRun.perveance`, in proportion to the charge that is left at each row.
        to_rest_frame: (R, 27): the factors on each row's state.
        losses, is_judged: As in `LawMisses`.
    """

    def __init__(self, placed: PlacedRun, scales: BeamScales) -> None:
        assert placed.space_charge is not None
        self.placed, self.scales, self.law = placed, scales, placed.space_charge
        rates = np.maximum(scales.pair_rates[1:], scales.pair_rates[:-1])
        self.nodes = list(map(nodes_of, placed.transits, rates.tolist()))
        self.phases = np.append(0.0, np.cumsum(rates * placed.paths))
        self.shapes = Shapes(placed.run.shapes, self.phases, self.law.dimension)
        left = placed.run.charge / placed.run.charge[0]
        self.perveances = placed.perveance * np.where(left >= 0, left, 1.0)
        self.to_rest_frame = moments.products(moments.newtonian(placed.momenta))
        self.losses = unfollowed_losses(placed, np.flatnonzero(placed.is_modelled).tolist())
        self.is_judged = placed.is_modelled.copy()
        self.is_judged[list(self.losses)] = False

    def flight(self, starts: Floats, rule: int, responding: bool = False) -> EnvelopeFlight:
        """From one or more sets of states (..., I, 27) at the intervals' starts. The rest is as in `EnvelopeFlight`."""
        spreads = (starts * self.to_rest_frame[:-1]).reshape(-1, moments.SIZE)[:, moments.ENTRY]
        perveances = np.resize(self.perveances[:-1], len(spreads))
        return EnvelopeFlight(self.law, self.nodes, spreads, perveances, rule, responding)

    def slopes(self, states: Floats, units: Floats) -> Floats:
        """(I, U, 27): how each prediction follows a change of the row before, along the `units` (U, 27).

        It is taken by differences, so that the force follows the moments. With fixed kicks it would exert a torque.
        """
        sizes = np.maximum(moments.widths(states[:-1]), self.scales.least)
        nudges = _NUDGE * (moments.products(sizes) @ units.T)
        starts = np.array([states[:-1], *(states[:-1] + nudges.T[..., None] * units[:, None])])
        rule = SPLITTINGS.index(self.placed.splitting) if self.placed.splitting else COARSE
        ends = moments.packed(self.flight(starts, rule).moments).reshape(starts.shape)
        ends /= self.to_rest_frame[1:]
        return np.asarray((ends[1:] - ends[0]).transpose(1, 0, 2) / nudges[..., None])


class Prediction:
    """From the `states` (R, 27) of all rows. The force kicks as in one of a code's `SPLITTINGS`, or acts all along.

    The latter is the trapezoidal rule on all nodes and on every second one, extrapolated to no spacing. All but the
    `flight` is in the elements' coordinates.

    Attributes:
        ends: (I, 27): what each interval's matrices and kicks lead to.
        gains, unseen: (I, 27): what nonlinear elements add to that, and a bound on the error of this.
        laws: (I, 27): each row less both.
        responses: (I, n, 27): as in `EnvelopeFlight`.
        error: (I, 27): about that of our own integration, with its sign.
        neglected: (I, 27): a bound on the terms that are left out, since the force acts at one time and not at one s.
    """

    def __init__(self, beam: ChargedBeam, states: Floats, splitting: str | None) -> None:
        self.beam, self.states, factors = beam, states, FACTORS.transport
        rule = SPLITTINGS.index(splitting) if splitting else FINE
        self.flight = flight = beam.flight(states[:-1], rule, responding=True)
        coarse = flight if splitting else beam.flight(states[:-1], COARSE)
        after = moments.newtonian(np.array([transit.exit.beta_gamma for transit in beam.placed.transits]))
        correction, to_rest = (flight.moments - coarse.moments) / 3, moments.products(after)
        drift = np.zeros_like(after) if beam.law.is_envelope else flight.drift / after
        self.ends = moments.packed(flight.moments + correction) / to_rest
        self.ends[:, moments.CENTROID] = beam.placed.predicted(states)[:, moments.CENTROID] + drift
        self.responses = moments.packed(flight.responses) / to_rest[:, None]
        self.error = factors.extrapolation_error * moments.packed(correction) / to_rest
        self.neglected = moments.blurred(moments.widths(states[1:]), factors.fixed_time_share * np.abs(drift))
        self.gains, self.unseen = np.zeros((2, *self.ends.shape))
        if not (beam.placed.is_envelope or all(transit.is_linear for transit in beam.placed.transits)):
            self._add_nonlinear(flight.matrices * beam.to_rest_frame[:-1, None, :6] / after[:, :, None])
        self.laws = states[1:] - self.ends - self.gains

    def _add_nonlinear(self, matrices: Floats) -> None:
        """The last dump's particles stand in for the true ones. `matrices` (I, 6, 6) move them about the centroid."""
        placed, phases, sizes = self.beam.placed, self.beam.phases, self.beam.scales.sizes
        cloud, since, factors = None, 0.0, FACTORS.transport
        for row, transit in enumerate(placed.transits):
            if row in placed.run.clouds:
                cloud, since = placed.run.clouds[row], phases[row]
            if cloud is None or not placed.is_modelled[row] or not np.isfinite(cloud.coordinates).all():
                cloud = None
                if not transit.is_linear:
                    self.unseen[row] = nonlinear.unseen(transit, self.states[row], sizes[row + 1])
                continue
            start = cloud.coordinates
            centroid = (start @ moments.shares_of(cloud))[:, None]
            about_centroid = matrices[row] @ (start - centroid)
            cloud = replace(cloud, coordinates=moved(transit.matrix, centroid) + about_centroid)
            if transit.is_linear:
                continue
            displaced, linear = nonlinear.displacements(transit, start), moments.state_of(cloud)
            cloud = replace(cloud, coordinates=cloud.coordinates + displaced)
            gained = moments.state_of(cloud) - linear
            sampled = factors.sample_errors / np.sqrt(len(cloud)) if placed.run.thinning > 1 else 0.0
            doubt = min(factors.straying * (phases[row + 1] - since) + sampled, 1.0)
            self.gains[row], bound = moments.finite(gained), nonlinear.moment_bound(displaced, sizes[row + 1])
            self.unseen[row] = doubt * bound if np.isfinite(gained).all() else bound
