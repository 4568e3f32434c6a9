"""LAMMPS's box, lattice and regions. A region is a tree in x, y and z that is 1 inside it."""

import math

from icheck import InputError
from icheck.toolkit.models import Node, is_larger

from .formulas import call, joined_by, product, replaced, total
from .lines import UNSETTLED, number, option, positive, whole
from .variables import MAX_TERMS, quantity

# The atoms in a lattice's cell, and the cell's edges.
_CUBIC = {"sc": 1, "bcc": 2, "fcc": 4, "diamond": 8, "sq": 1, "sq2": 2}
_CELLS = {style: (atoms, (1.0, 1.0, 1.0)) for style, atoms in _CUBIC.items()}
_CELLS |= {"hex": (2, (1.0, math.sqrt(3), 1.0)), "hcp": (4, (1.0, math.sqrt(3), math.sqrt(8 / 3)))}
_ARGUMENTS = {"block": 6, "sphere": 4, "ellipsoid": 6, "cylinder": 6, "plane": 6, "prism": 9}


class Space:
    """Lengths that the deck does not settle are NaN."""

    def __init__(self) -> None:
        self.dimension = 3
        self.boundary = ["p", "p", "p"]
        self.box = [math.nan] * 6  # xlo, xhi, ylo, ...
        self.spacing = [1.0, 1.0, 1.0]
        self.regions: dict[str, Node] = {}
        self.extents: dict[str, list[float]] = {}

    def periods(self) -> list[float]:
        """The box's lengths along its periodic axes."""
        axes = [axis for axis in range(self.dimension) if self.boundary[axis] == "p"]
        return [self.box[2 * axis + 1] - self.box[2 * axis] for axis in axes]

    def keyword(self, name: str) -> float:
        """A thermo keyword of the box or the lattice."""
        for axis, u in enumerate("xyz"):
            is_fixed = self.boundary[axis] in ("p", "f")
            low, high = self.box[2 * axis : 2 * axis + 2] if is_fixed else [math.nan] * 2
            known = {f"{u}lo": low, f"{u}hi": high, f"l{u}": high - low, f"{u}lat": self.spacing[axis]}
            if name in known:
                return known[name]
        return math.nan

    def set_lattice(self, words: list[str], is_reduced: bool) -> None:
        style, scale = words[0], positive(words[1])
        if style == "none":
            self.spacing = [scale] * 3
        elif style not in _CELLS or "orient" in words or "spacing" in words:
            self.spacing = [math.nan] * 3
        else:
            atoms, edges = _CELLS[style]
            if is_reduced:  # the scale is a density
                scale = (atoms / math.prod(edges) / scale) ** (1 / self.dimension)
            self.spacing = [scale * edge for edge in edges]

    def scales(self, words: list[str]) -> list[float]:
        return [1.0] * 3 if option(words, "units") == ["box"] else self.spacing

    def region(self, name: str) -> Node:
        if name not in self.regions:
            raise InputError(f"the region {name!r:.40} is not defined. Define it first.")
        return self.regions[name]

    def define(self, words: list[str]) -> None:
        name, style, *rest = words
        self.extents.pop(name, None)
        if style == "delete":
            self.regions.pop(name, None)
            return
        count = whole(rest[0]) + 1 if style in ("union", "intersect") else _ARGUMENTS.get(style, 0)
        shape, keys = rest[:count], rest[count:]
        unknown, scales = f"?the region {name:.40}", self.scales(keys)
        if any(UNSETTLED in word for word in rest) or any(map(math.isnan, scales)):
            self.regions[name] = unknown
            return
        inside = self._inside(name, style, shape, scales)
        if inside is None or "rotate" in keys or is_larger([inside], MAX_TERMS):
            inside = unknown
        moves = zip("xyz", option(keys, "move", 3), strict=False)
        inside = replaced(inside, {u: call("-", u, quantity(word)) for u, word in moves if word != "NULL"})
        self.regions[name] = call("-", 1.0, inside) if option(keys, "side") == ["out"] else inside

    def _inside(self, name: str, style: str, words: list[str], scales: list[float]) -> Node | None:
        def length(place: int, axis: int) -> Node:
            """A variable is in box units."""
            word = words[place]
            return word if word.startswith("v_") else number(word) * scales[axis]

        def offset(place: int, axis: int) -> Node:
            return call("-", "xyz"[axis], length(place, axis))

        def end(place: int, axis: int) -> Node:
            if words[place] == "INF":
                return math.inf if place % 2 else -math.inf
            return self.box[2 * axis + place % 2] if words[place] == "EDGE" else length(place, axis)

        def between(place: int, axis: int) -> Node:
            ends = {">=": end(place, axis), "<=": end(place + 1, axis)}
            finite = {test: at for test, at in ends.items() if at not in (math.inf, -math.inf)}
            return product(1.0, *(call(test, "xyz"[axis], at) for test, at in finite.items()))

        def within(parts: list[Node], radius: Node) -> Node:
            return call("<=", total(call("**", part, 2.0) for part in parts), call("**", radius, 2.0))

        if style in ("block", "prism"):
            ends = [end(place, place // 2) for place in range(6)]
            self.extents[name] = [each if isinstance(each, float) else math.nan for each in ends]
            return product(*(between(2 * axis, axis) for axis in range(3))) if style == "block" else None
        match style:
            case "sphere":
                return within([offset(axis, axis) for axis in range(3)], length(3, 0))
            case "ellipsoid":
                axes = range(self.dimension)
                return within([call("/", offset(axis, axis), length(3 + axis, axis)) for axis in axes], 1.0)
            case "cylinder":
                along = ["x", "y", "z"].index(words[0])
                first, second = (axis for axis in range(3) if axis != along)
                disc = within([offset(1, first), offset(2, second)], length(3, first))
                return call("*", disc, between(4, along))
            case "plane":
                height = total(call("*", length(3 + axis, axis), offset(axis, axis)) for axis in range(3))
                return call(">=", height, 0.0)
            case "union" | "intersect":
                return joined_by("max" if style == "union" else "*", map(self.region, [words[1], *words[2:]]))
        return None
