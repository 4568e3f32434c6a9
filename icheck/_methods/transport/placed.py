"""A run in its lattice: what the model says of each interval between two rows."""

import math
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from icheck._arrays import Bools, Floats, Ints
from icheck._methods.scope import Scope
from icheck._methods.transport import moments
from icheck._methods.transport.charge import SpaceCharge
from icheck._methods.transport.run import BeamRun
from icheck._model.elements.base import ONE, Reference
from icheck._model.elements.markers import Unknown
from icheck._propagate.lattice.optics import Leg, Optics, Place, Transit


@dataclass(frozen=True)
class PlacedRun:
    """A run's R rows, each at its place in the lattice. Its length is the number of intervals, I = R − 1.

    Attributes:
        launch: The reference particle at the lattice's start, as the model has it. Its γ is NaN if that is not stated.
        axes: The planes to be judged.
        scope: What the model says that it lacks.
        perveance: κ at the first row, times (βγ)² in a bunch and (βγ)³ in a coasting beam.
        stored_charge: The data's charge over the model's, if both have one.
        splitting: Where in each slice the pair force kicks, if it is not to act all along.
        is_envelope: Whether the code followed the moments alone, by linear maps about the axis.
    """

    run: BeamRun
    places: list[Place]
    optics: Optics
    launch: Reference
    axes: str = "xyz"
    scope: Scope = field(default_factory=Scope)
    space_charge: SpaceCharge | None = None
    perveance: float = 0.0
    stored_charge: float | None = None
    splitting: str | None = None
    is_envelope: bool = False

    def __len__(self) -> int:
        return len(self.places) - 1

    @cached_property
    def lead_in(self) -> Transit:
        """From the lattice's start to the first row."""
        gamma = self.launch.gamma if self.launch.gamma > 1 else self.run.column("gamma")[0]
        return self.optics.transit(Place(0), self.places[0], self.launch._replace(gamma=float(gamma)))

    @cached_property
    def _followed(self) -> tuple[list[Reference], list[Transit]]:
        """Each interval starts from what the data says, or one fault would spread to all later cavities."""
        stated = self.run.stations[:, 2:].tolist()
        reference = self.lead_in.exit if np.isnan(stated[0][:2]).any() else self.launch
        references, transits = [], []
        for row, values in enumerate(stated):
            own = [new if not math.isnan(new) else old for old, new in zip(reference, values, strict=False)]
            references.append(reference := Reference._make([*own, self.launch.unit_rigidity]))
            if row < len(self):
                transits.append(self.optics.transit(self.places[row], self.places[row + 1], reference))
                reference = transits[-1].exit
        return references, transits

    @property
    def references(self) -> list[Reference]:
        """The reference particle at each row: the data's, as far as that has one."""
        return self._followed[0]

    @property
    def transits(self) -> list[Transit]:
        """The way through the lattice in each interval."""
        return self._followed[1]

    @cached_property
    def momenta(self) -> Floats:
        """(R,): βγ."""
        return np.array([reference.beta_gamma for reference in self.references])

    @cached_property
    def matrices(self) -> Floats:
        """(I, 7, 7)."""
        return np.array([transit.matrix for transit in self.transits])

    def predicted(self, states: Floats) -> Floats:
        """(I, 27): where the matrices take each of the `states` (R, 27)."""
        predicted = moments.carried(self.matrices, states[:-1])
        predicted[:, moments.CENTROID] += self.matrices[:, :6, ONE]
        return predicted

    @cached_property
    def is_checked(self) -> Bools:
        """(27,): the entries of a state that are judged: those of the chosen planes, and a centroid if there is one."""
        checked = np.array([set(plane) <= set(self.axes) for plane in moments.PLANES])
        checked[:6] &= np.isfinite(self.run.states[0, moments.CENTROID]) & (not self.is_envelope)
        return checked

    def totals(self, name: str) -> Floats:
        """(I,): the sum of this attribute of `Leg` over each interval."""
        return np.array([sum((getattr(leg, name) for leg in each.legs), 0.0) for each in self.transits])

    @cached_property
    def paths(self) -> Floats:
        """(I,): each interval's length, in which a backward element counts as positive."""
        return self.totals("path")

    @cached_property
    def beyond(self) -> list[str | None]:
        """For each interval, the name of what it has and the model lacks."""
        all_along, anywhere = self.scope.acting(has_length=False), self.scope.acting(is_bend=True)
        if all_along or not (anywhere or any(isinstance(each, Unknown) for each in self.optics.elements)):
            return [all_along[0].name if all_along else None] * len(self)

        @cache
        def lacking(leg: Leg) -> str | None:
            found = None
            for index, piece in zip(leg.indices, leg.pieces, strict=True):
                if isinstance(piece.element, Unknown):
                    found = self.optics.name(index)
                elif acting := self.scope.acting(bool(piece.length), piece.element.symbol == "bend"):
                    found = found or acting[0].name
            return found

        return [next(filter(None, map(lacking, transit.legs)), None) for transit in self.transits]

    @cached_property
    def is_modelled(self) -> Bools:
        """(I,): whether the model has all that acts in each interval."""
        return np.array([name is None for name in self.beyond])

    @cached_property
    def gaps(self) -> list[tuple[int, int]]:
        """From each row with particles to the next, or to the end."""
        return list(pairwise(sorted({*self.run.clouds, len(self)})))

    def rows(self, chosen: Ints) -> Self:
        """A part of the run, which starts from the same reference particle and charge as it does within the whole."""
        run, first = self.run.rows(chosen), int(chosen[0])
        run.stations[0, 2:4] = self.references[first][:2]
        places, left = [self.places[row] for row in chosen], self.run.charge[first] / self.run.charge[0]
        launch = self.launch._replace(gamma=math.nan) if first else self.launch
        perveance = self.perveance * (left if left > 0 else 1.0)
        return replace(self, run=run, places=places, launch=launch, perveance=perveance)
