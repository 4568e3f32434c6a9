"""Bring a run in slopes and path lengths into the coordinates of its elements.

Such a code has no reference particle of its own: its cavities take their phase from the beam, and p₀ may follow the
beam's mean. One walk along the line settles both.
"""

import math
from dataclasses import replace

import numpy as np

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._factors import FACTORS
from icheck._methods.transport import moments, nonlinear
from icheck._methods.transport.placed import PlacedRun
from icheck._methods.transport.run import BeamRun
from icheck._model.elements.base import ONE, PT, LatticeElement, Reference, T, moved
from icheck._model.elements.elegant import chart
from icheck._model.elements.elegant.cavity import SlopedCavity
from icheck._model.elements.elegant.points import Recentring
from icheck._model.elements.markers import Marker, Unknown
from icheck._propagate.lattice.optics import Optics, Piece, Place, frames_of
from icheck._propagate.lattice.tracking import through_piece

_MAP_ERROR = 1e-9  # what our own maps add up to, by which even a cold beam's mean may differ from the code's
_ROUND_OFF = 1e-13  # of a long line, in a relative momentum or in metres


def in_elements_coordinates(placed: PlacedRun, notes: list[str]) -> PlacedRun:
    """A run in canonical coordinates stays as it is."""
    elements = [placed.optics.elements[index] for index in set(placed.optics.order)]
    is_sloped = any(isinstance(each, chart.Sloped) for each in elements)
    is_canonical = any(not (each.is_linear or isinstance(each, chart.Sloped)) for each in elements)
    if is_sloped and (is_canonical or not placed.run.in_slopes):
        other = "its other nonlinear elements act on" if is_canonical else "the data holds"
        raise InputError(
            f"the lattice acts on slopes, as elegant's does, but {other} canonical momenta. Use the kinds of "
            "element that belong to the code that made the run."
        )
    if not placed.run.in_slopes:
        return placed
    if is_canonical:
        if len(placed.run.clouds) < 2:
            raise InputError(
                "the statistics are of slopes, and the model's nonlinear elements act on canonical momenta. Use the "
                "run's own deck, or dump the particles at two places."
            )
        notes.append("The model's elements act on canonical momenta, so only the dumps were judged.")
        dumped = np.array(sorted(placed.run.clouds))
        placed = replace(placed, run=placed.run.rows(dumped), places=[placed.places[row] for row in dumped])
    elif _has_no_z(placed.run, elements, is_sloped):
        placed = replace(placed, axes=placed.axes.replace("z", "") or placed.axes)
        if is_sloped:
            notes.append("The beam starts with no length and no spread of momenta, so z was not judged.")
    return _LineWalk(placed).done(is_canonical)


def _has_no_z(run: BeamRun, elements: list[LatticeElement], is_sloped: bool) -> bool:
    """Then all that z shows is the lengthening of oblique paths, which no matrix gives."""
    if not is_sloped:
        return not any(each.symbol in ("bend", "cavity") for each in elements)
    is_cold = (moments.widths(run.states[0])[[T, PT]] < _ROUND_OFF).all()
    return bool(is_cold) and 0 not in run.clouds and not all(each.is_linear for each in elements)


class _LineWalk:
    """Goes from row to row. It converts each, phases the cavities that it meets, and sets p₀ where the code does.

    Attributes:
        beam: (6, N): stands for the particles at the place reached.
        is_real: Whether those are the run's own, and not a Gaussian cloud with its moments.
        clocks: For each clock that cavities share, the fiducial time multiplied by the frequency.
        fiducials: By place in the stated elements: as in `SlopedCavity`.
        adapts: Whether any element depends on the beam.
    """

    def __init__(self, placed: PlacedRun) -> None:
        self.placed, run = placed, placed.run
        self.stations, self.states, self.clouds = run.stations.copy(), run.states.copy(), dict(run.clouds)
        elements, order = list(placed.optics.elements), list(placed.optics.order)
        for place, index in enumerate(order):  # each has a phase of its own
            if isinstance(cavity := elements[index], SlopedCavity):
                order[place] = len(elements)
                elements.append(cavity)
        self.optics = Optics(elements, order)
        self.clocks: dict[int, float] = {}
        self.fiducials: dict[int, list[tuple[float, float | None]]] = {}
        self.beam, self.is_real = np.zeros((6, 1)), False
        self.adapts = any(isinstance(each, SlopedCavity | Recentring) for each in elements)

    def done(self, to_canonical: bool) -> PlacedRun:
        """Take the walk. With `to_canonical`, the dumps' slopes then become momenta."""
        placed, places = self.placed, self.placed.places
        launch, (s, _, gamma) = placed.launch, self.stations[0, :3]
        guessed = launch._replace(gamma=np.fmax(launch.gamma, gamma))
        lead_in = self.optics.transit(Place(0), places[0], guessed)
        if any(isinstance(piece.element, Recentring | Unknown) for _, piece in lead_in):
            launch = launch._replace(gamma=math.nan)
        if math.isnan(gamma):
            gamma = lead_in.exit.gamma if launch.gamma > 1 else math.hypot(1.0, self.states[0, PT])
        reference = launch._replace(gamma=float(gamma))
        path = self.states[0, T] if math.isfinite(self.states[0, T]) else s
        references = [self._convert(0, reference._replace(time=float(path) / reference.beta))]
        for row in range(len(placed)):
            references.append(self._convert(row + 1, self._cross(row, references[-1])))
        for row, cloud in self.clouds.items() if to_canonical else ():
            canonical = chart.to_momenta(cloud.coordinates, references[row])
            canonical[T] = chart.delay(cloud.coordinates, references[row])
            self.clouds[row] = replace(cloud, coordinates=canonical)
        run = replace(placed.run, stations=self.stations, states=self.states, clouds=self.clouds)
        optics = self._settled_optics()
        return replace(placed, run=run.of_its_clouds() if to_canonical else run, optics=optics, launch=launch)

    def _settled_optics(self) -> Optics:
        """In a single pass, a cavity that recurs is one element again, so that one fit can mend all its places."""
        stated, optics = self.placed.optics, self.optics
        if self.placed.places[-1].passed > len(stated.order):
            return Optics(optics.elements, optics.order, optics.exceptions)
        elements = list(stated.elements)
        for index, pairs in self.fiducials.items():
            elements[index] = elements[index].model_copy(update={"fiducials": tuple(pairs)})
        return Optics(elements, stated.order, optics.exceptions)

    def _convert(self, row: int, reference: Reference) -> Reference:
        """Bring a row into the elements' coordinates. Returns its reference particle, with its own γ if it has one."""
        state, stated = self.states[row], float(self.stations[row, 2])
        if math.isnan(stated):
            state[PT] = state[PT] / reference.beta_gamma - 1
        else:
            reference = reference._replace(gamma=stated)
        self.stations[row, 2:4] = reference[:2]
        matrix, unknown = chart.from_paths(reference), np.isnan(state)
        converted = moments.carried(matrix, np.nan_to_num(state))
        converted[moments.CENTROID] += matrix[:6, ONE]
        self.states[row] = np.where(unknown, np.nan, converted)
        if cloud := self.clouds.get(row):
            self.clouds[row] = replace(cloud, coordinates=moved(matrix, cloud.coordinates))
        return reference

    def _cross(self, row: int, reference: Reference) -> Reference:
        """The reference particle at the next row. Its time goes by the data's s, which a wrong length leaves right."""
        start, end = self.placed.places[row : row + 2]
        if self.adapts and (start.passed < len(self.optics.order) or self._recentres(start, end)):
            self._follow_beam(row, start, end, reference)
        else:
            self._forget_phases(start, end)
        transit = self.optics.transit(start, end, reference)
        rest = self.stations[row + 1, 0] - self.stations[row, 0] - sum(leg.advance for leg in transit.legs)
        after = transit.exit if transit.exit.gamma > 1 else reference  # a wrong model may stop the beam
        return after.after(float(rest))

    def _indices(self, start: Place, end: Place) -> list[int]:
        """Of the elements between two places, as far as one period goes."""
        order, count = self.optics.order, len(self.optics.order)
        return [order[at % count] for at in range(start.passed, min(end.passed, start.passed + count))]

    def _recentres(self, start: Place, end: Place) -> bool:
        return any(isinstance(self.optics.elements[index], Recentring) for index in self._indices(start, end))

    def _forget_phases(self, start: Place, end: Place) -> None:
        """A cavity whose first pass was not seen cannot be judged."""
        for index in self._indices(start, end) if self.adapts else ():
            if isinstance(cavity := self.optics.elements[index], SlopedCavity) and cavity.fiducial is None:
                self.optics.elements[index] = Unknown(
                    kind="unknown", name=cavity.name, length=cavity.length, type="cavity of unseen phase"
                )

    def _follow_beam(self, row: int, start: Place, end: Place, reference: Reference) -> None:
        """Carry the beam through an interval, and settle the elements that depend on it."""
        optics, count = self.optics, len(self.optics.order)
        self._take_beam(row)
        stop = end.passed if self._recentres(start, end) else min(end.passed, count)
        for passed in range(start.passed, stop):
            if passed >= count:
                self._forget_phases(Place(passed), Place(passed + 1))
            element = optics.elements[index := optics.order[passed % count]]
            if isinstance(element, SlopedCavity) and passed < count:
                element = optics.elements[index] = self._phased(element, reference)
                pairs = self.fiducials.setdefault(self.placed.optics.order[passed], [])
                pairs.append((reference.time, element.fiducial))
            elif isinstance(element, Recentring) and (keys := self._recentred(row, passed, reference)):
                element = optics.exceptions[passed] = element.model_copy(update=keys)
            piece = optics.piece(element, 0.0, 1.0, reference)
            self._carry_beam(piece)
            reference = piece.onward(reference)
        self._forget_phases(Place(stop), end)

    def _phased(self, cavity: SlopedCavity, reference: Reference) -> SlopedCavity:
        """Cavities with one clock share the phase at time 0, whatever their frequencies."""
        fiducial = cavity.arrival(self.beam, reference) if cavity.fiducial is None else cavity.fiducial
        if cavity.clock and cavity.frequency:
            fiducial = self.clocks.setdefault(cavity.clock, fiducial * cavity.frequency) / cavity.frequency
        return cavity.model_copy(update={"fiducial": fiducial})

    def _take_beam(self, row: int) -> None:
        """Start from the row's dump or its moments. Only real particles go on, where the row lacks a centroid."""
        state = self.states[row].copy()
        if row in self.clouds:
            self.beam, self.is_real = self.clouds[row].coordinates, self.placed.run.thinning == 1
        unknown = np.isnan(state[moments.CENTROID])
        if not (self.is_real and (row in self.clouds or unknown.any())):
            state[moments.CENTROID][unknown] = self.beam.mean(axis=1)[unknown]
            self.beam, self.is_real = moments.stand_ins(np.nan_to_num(state), nonlinear.gaussian()), False

    def _carry_beam(self, piece: Piece) -> None:
        element = piece.element
        self.is_real &= not isinstance(element, Unknown)
        before, self.beam = self.beam, through_piece(piece, self.beam)
        if not self.is_real:  # the laws carry a centroid that the data lacks by the matrices alone
            self.beam[:PT] += (moved(piece.matrix, before) - self.beam)[:PT].mean(axis=1, keepdims=True)
        elif element.has_aperture:
            x, _, y = moved(frames_of(element)[0], self.beam)[:3]
            kept = element.reach(x, y) <= 1
            self.beam = self.beam[:, kept] if kept.any() else self.beam

    def _recentred(self, row: int, passed: int, reference: Reference) -> dict[str, float]:
        """The keys of a `Recentring`: the data's γ, if that may well be this beam's mean, and else our own mean.

        In the latter case the momentum's law shows the difference.
        """
        momenta: Floats = reference.beta_gamma * (1 + chart.excess(self.beam, reference))
        ours = math.hypot(1.0, momenta.mean())
        later = range(passed + 1, self.placed.places[row + 1].passed)
        if all(isinstance(self.optics.at(at), Marker) for at in later):
            if math.isnan(theirs := float(self.stations[row + 1, 2])):
                theirs = math.hypot(1.0, np.nan_to_num(self.states[row + 1, PT], nan=momenta.mean()))
                self.stations[row + 1, 2], self.states[row + 1, PT] = theirs, 0.0
            slack = FACTORS.transport.recentring_spreads * momenta.std() + _MAP_ERROR * ours
            if abs(theirs - ours) <= slack and "z" in self.placed.axes:
                return {"gamma": theirs}
        return {"factor": ours / reference.gamma} if abs(ours / reference.gamma - 1) > _ROUND_OFF else {}
