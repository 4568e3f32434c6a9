"""The ATOMS section of a LAMMPS dump: which columns to read, and the positions that they give."""

from typing import TYPE_CHECKING

import numpy as np

from icheck import InputError
from icheck.toolkit.files import Dialect, RowParser

from .. import rounding
from ..common import Block, Floats
from ..generic.columns import Columns
from ..generic.particle_rows import stacked
from .box import Box
from .dump_text import DumpFrame

if TYPE_CHECKING:
    from icheck import Model

_STYLES = ("{}u", "{}", "{}su", "{}s")  # unwrapped and unscaled first
VOCABULARY: dict[str, list[str]] = {
    style.format(u): [] for style in (*_STYLES, "i{}", "v{}") for u in "xyz"
} | {"id": [], "type": ["typelabel"], "element": [], "m": ["mass"], "q": ["charge"], "weight": []}
_REMEDY = "Write the dump with `dump 1 all custom 10 dump.lammpstrj id type q mass x y z vx vy vz`. "


class Atoms:
    """Reads the frames that have the same columns as `first`. `size` is the bytes of the whole dump."""

    def __init__(self, first: DumpFrame, model: "Model", size: int) -> None:
        self.heading = first.names
        names = first.names.split()
        label = first.place(-1)
        # A compute or variable called x is not the position, so those count only through [columns].
        self.columns = columns = Columns(label, names, VOCABULARY, model)
        for name in set(columns.trees) - columns.stated:
            if str(columns.trees[name])[:2] in ("c_", "f_", "v_"):
                del columns.trees[name]
        present = [u for u in "xyz" if any(style.format(u) in columns for style in (*_STYLES, "v{}"))]
        self.axes = axes = "".join(present) or "xyz"
        styles = ("{}", *_STYLES) if columns.stated & set(axes) else _STYLES
        style = next((s for s in styles if all(s.format(u) in columns for u in axes)), "{}")
        self.places = [style.format(u) for u in axes]
        self.speeds = [f"v{u}" for u in axes]
        columns.require(self.places + self.speeds, _REMEDY)
        self.indices = ["xyz".index(u) for u in axes]
        self.scaled = "s" in style
        has_images = "u" not in style and all(f"i{u}" in columns for u in axes)
        self.images = [f"i{u}" for u in axes] if has_images else []
        self.unwrapped = has_images or "u" in style
        self.converted = columns.is_converted(self.places + self.speeds)
        self.kind = self._kind(model)
        wanted = [*self.places, *self.speeds, *self.images, "id", "m", "q", "weight", self.kind]
        cells = dict(zip(names, first.atoms[:10_000].split(), strict=False))
        labels = [x for x in columns.sources([self.kind]) if Dialect().number(cells.get(x, "1")) is None]
        numbers = [name for name in columns.sources(wanted) if name not in labels]
        if not numbers:
            raise InputError(f"{label}: [columns] uses none of its columns. Name them there.")
        self.parser = RowParser(names, numbers, labels, size=size)

    def _kind(self, model: "Model") -> str:
        """The column whose labels `[particles] species` uses."""
        species = model.particles.species
        named = isinstance(species, dict) and not all(key.isdigit() for key in species)
        return "element" if "element" in self.columns and (named or "type" not in self.columns) else "type"

    def parse(self, frame: DumpFrame) -> Block:
        block = self.parser.parse(frame.atoms, frame.place, frame.count)
        if len(next(iter(block.values()))) != frame.count:
            raise InputError(
                f"{frame.place(0)}: step {frame.step} has empty rows. Mend or delete that frame."
            )
        return block

    def positions(self, block: Block, box: Box) -> Floats:
        """(N, D), unwrapped where the dump allows."""
        positions = stacked(self.columns, self.places, block)
        if self.scaled or self.images:
            edges = box.edges[self.indices][:, self.indices]
            if self.scaled:
                positions = box.origin[self.indices] + positions @ edges
            if self.images:
                positions += stacked(self.columns, self.images, block) @ edges
        return positions

    def rounding(self, block: Block, box: Box, positions: Floats) -> float | None:
        """The relative error of the coordinates, unless their own digits show it."""
        if not (self.scaled or self.images or self.converted) or not len(positions):
            return None
        error = self.columns.rounding(self.places + self.speeds, block)
        size = float(np.abs(positions).mean())
        if self.scaled and size > 0:  # the digits are spent on the whole box, however small the cloud
            fractions = stacked(self.columns, self.places, block)
            lengths = np.abs(box.edges.diagonal()[self.indices])
            error = max(error, rounding(fractions) * float((np.abs(fractions) * lengths).mean()) / size)
        return error
