"""Which of `[particles] species` each particle is: by its id, or else by the data's type column."""

from functools import cached_property

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._errors import InputError
from icheck._input.records import Frame
from icheck._model.tables import Particles


class SpeciesTable:
    def __init__(self, particles: Particles) -> None:
        self._particles = particles
        self._table = particles.species if isinstance(particles.species, dict) else {}
        self._labels = list(self._table)
        spans = [
            (*((span, span) if isinstance(span, int) else span), place)
            for place, kind in enumerate(self._table.values())
            for span in kind.ids or ()
        ]
        self._spans = np.array(sorted(spans), dtype=np.int64).reshape(-1, 3)

    def _sorted(self, frame: Frame) -> tuple[list[str], Ints] | None:
        """Labels, and each particle's place among them. None if the data cannot tell."""
        if len(self._spans) and frame.ids is not None:
            ids = np.asarray(frame.ids).astype(np.int64)
            first, last, places = self._spans[np.searchsorted(self._spans[:, 0], ids, side="right") - 1].T
            if (listed := (first <= ids) & (ids <= last)).all():
                return self._labels, places
            if frame.types is None:
                raise InputError(
                    f"no ids of [particles] species hold the data's id {ids[~listed][0]}. Add it."
                )
            labels, by_type = self._by_type(frame)
            return self._labels + labels, np.where(listed, places, len(self._labels) + by_type)
        return None if frame.types is None or self._splits_a_type(frame) else self._by_type(frame)

    @staticmethod
    def _by_type(frame: Frame) -> tuple[list[str], Ints]:
        assert frame.types is not None
        types, places = np.unique(frame.types, return_inverse=True)
        return [f"{label:g}" if isinstance(label, float) else str(label) for label in types.tolist()], places

    def _splits_a_type(self, frame: Frame) -> bool:
        """Whether a species that is given by ids is none of the data's types, so that those cannot stand in."""
        return bool(len(self._spans)) and not self._with_ids <= set(self._by_type(frame)[0])

    @cached_property
    def _with_ids(self) -> set[str]:
        return {label for label, kind in self._table.items() if kind.ids}

    def _lacking(self) -> str:
        return "id" if len(self._spans) else "type"

    def stated(self, frame: Frame, key: str) -> Floats | float | None:
        """The model's "mass" or "charge", of all particles or of each; None where the data's is to be used."""
        common: float | None = getattr(self._particles, key)
        own = {label: getattr(kind, key) for label, kind in self._table.items()}
        distinct = {common if value is None else value for value in own.values()}
        if distinct <= {common}:
            return common
        stored = frame.masses if key == "mass" else frame.charges
        if (found := self._sorted(frame)) is None:
            if len(distinct) == 1 or stored is not None:
                return distinct.pop() if len(distinct) == 1 else None
            raise InputError(
                f"[particles] species differ in {key}, but the data has no {self._lacking()} column. Write one."
            )
        labels, places = found
        values = np.array([common if own.get(label) is None else own[label] for label in labels], float)[
            places
        ]
        if (is_open := np.isnan(values)).any():
            label = labels[places[is_open][0]]
            if stored is None or label not in own:
                raise InputError(f"[particles] species gives no {key} for the data's type {label!r}. Add it.")
            values = np.where(is_open, stored, values)
        return values

    def types(self, frame: Frame) -> Floats:
        """(N,): the labels, as the numbers that an expression sees."""
        if (found := self._sorted(frame)) is None:
            raise InputError(
                f"the model's forces depend on the type, but the data has no {self._lacking()} column. Write one."
            )
        return np.array([type_number(label) for label in found[0]])[found[1]]


def type_number(label: str) -> float:
    if not label.isdecimal():
        raise InputError(
            f"the model's forces depend on the type, which must then be a whole number, not {label!r:.40}. "
            "Number the types, or give [particles] species by their ids."
        )
    return float(label)
