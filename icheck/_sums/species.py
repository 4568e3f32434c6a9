"""Which of `[particles] species` each particle is: by its id, or else by the data's type column."""

from functools import cached_property

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._errors import InputError
from icheck._input.records import Frame
from icheck._model.tables import Particles


class SpeciesTable:
    """What the model says, for all frames.

    Attributes:
        spans: (S, 3): the first and the last of a range of ids, and the place of its species among the `labels`.
        common, own: For "mass" and "charge": the value for all particles, and that of each species. None if unstated.
        distinct: For each of the two, the values that the species have.
    """

    def __init__(self, particles: Particles) -> None:
        table = particles.species if isinstance(particles.species, dict) else {}
        self.labels, self.with_ids = list(table), {label for label, kind in table.items() if kind.ids}
        spans = [
            (*((span, span) if isinstance(span, int) else span), place)
            for place, kind in enumerate(table.values())
            for span in kind.ids or ()
        ]
        self.spans = np.array(sorted(spans), dtype=np.int64).reshape(-1, 3)
        self.common: dict[str, float | None] = {"mass": particles.mass, "charge": particles.charge}
        self.own: dict[str, dict[str, float | None]] = {}
        for key, common in self.common.items():
            stated = {label: getattr(kind, key) for label, kind in table.items()}
            self.own[key] = {label: common if value is None else value for label, value in stated.items()}
        self.distinct = {key: set(own.values()) for key, own in self.own.items()}


class FrameSpecies:
    """One frame's particles. They are sorted into species once, and only if that is needed."""

    def __init__(self, table: SpeciesTable, frame: Frame) -> None:
        self._table, self._frame = table, frame

    @cached_property
    def _sorted(self) -> tuple[list[str], Ints] | None:
        """Labels, and each particle's place among them. None if the data cannot tell."""
        table, frame = self._table, self._frame
        if len(table.spans) and frame.ids is not None:
            ids = np.asarray(frame.ids).astype(np.int64)
            first, last, places = table.spans[np.searchsorted(table.spans[:, 0], ids, side="right") - 1].T
            if (listed := (first <= ids) & (ids <= last)).all():
                return table.labels, places
            if frame.types is None:
                raise InputError(
                    f"no ids of [particles] species hold the data's id {ids[~listed][0]}. Add it."
                )
            labels, by_type = _by_type(frame)
            return table.labels + labels, np.where(listed, places, len(table.labels) + by_type)
        if frame.types is None:
            return None
        labels, places = _by_type(frame)
        # The data's types cannot stand in for a species that is given by ids and is none of them.
        return (labels, places) if table.with_ids <= set(labels) else None

    def _lacking(self) -> str:
        return "id" if len(self._table.spans) else "type"

    def stated(self, key: str) -> Floats | float | None:
        """The model's "mass" or "charge", of all particles or of each; None where the data's is to be used."""
        common, own, distinct = self._table.common[key], self._table.own[key], self._table.distinct[key]
        if distinct <= {common}:
            return common
        stored = self._frame.masses if key == "mass" else self._frame.charges
        if self._sorted is None:
            if len(distinct) == 1 or stored is not None:
                return next(iter(distinct)) if len(distinct) == 1 else None
            raise InputError(
                f"[particles] species differ in {key}, but the data has no {self._lacking()} column. Write one."
            )
        labels, places = self._sorted
        values = np.array([own.get(label, common) for label in labels], float)[places]
        if (is_open := np.isnan(values)).any():
            label = labels[places[is_open][0]]
            if stored is None or label not in own:
                raise InputError(f"[particles] species gives no {key} for the data's type {label!r}. Add it.")
            values = np.where(is_open, stored, values)
        return values

    def types(self) -> Floats:
        """(N,): the labels, as the numbers that an expression sees."""
        if self._sorted is None:
            raise InputError(
                f"the model's forces depend on the type, but the data has no {self._lacking()} column. Write one."
            )
        labels, places = self._sorted
        return np.array([type_number(label) for label in labels])[places]


def _by_type(frame: Frame) -> tuple[list[str], Ints]:
    assert frame.types is not None
    types, places = np.unique(frame.types, return_inverse=True)
    return [f"{label:g}" if isinstance(label, float) else str(label) for label in types.tolist()], places


def type_number(label: str) -> float:
    if not label.isdecimal():
        raise InputError(
            f"the model's forces depend on the type, which must then be a whole number, not {label!r:.40}. "
            "Number the types, or give [particles] species by their ids."
        )
    return float(label)
