"""LAMMPS's steps and time, and formulas in steps as functions of time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from icheck.toolkit.models import Call, Node, names, walk

from .formulas import TESTS, call, product, rebuilt, replaced, value

_FORCES, _VELOCITIES = {"fx", "fy", "fz"}, {"vx", "vy", "vz"}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


@dataclass(frozen=True)
class Clock:
    """The time at one step, from which it goes on by `dt` a step. NaN is what only the log tells."""

    dt: float
    step: float = 0.0
    time: float = 0.0

    def at(self, step: float) -> float:
        return self.time + (step - self.step) * self.dt

    @property
    def lead(self) -> float:
        """By how much step × dt is ahead of the time."""
        lead = self.step * self.dt - self.time
        return 0.0 if abs(lead) < 1e-9 * self.dt else lead


def in_time(trees: list[Node], clock: Clock, constants: Mapping[str, float]) -> tuple[list[Node], bool]:
    """A force's components without `step` and `dt`, and whether they are a limit of small steps.

    A force that reads dt with fx or vx corrects for the integrator, as a Boris step does. Its physics is
    the limit dt → 0, if it has one in which the velocities stay.
    """
    known = {**constants, "dt": clock.dt}
    trees = [_paired(_centred(tree, known), clock) for tree in trees]
    step = call("/", call("+", "t", clock.lead), clock.dt)
    limits = [replaced(tree, {"dt": 0.0, "step": step}) for tree in trees]
    before, after = (set().union(*map(names, each)) for each in (trees, limits))
    if "dt" in before and (before & _FORCES or after & _VELOCITIES) and not after & _FORCES:
        vanishes = [limit == 0.0 != tree for limit, tree in zip(limits, trees, strict=True)]
        if all(map(is_finite, limits)) and (before & _FORCES or not any(vanishes)):
            return limits, True
    return [replaced(tree, {"dt": clock.dt, "step": step}) for tree in trees], False


def is_finite(tree: Node) -> bool:
    return all(math.isfinite(part) for part in walk(tree) if isinstance(part, float))


def _centred(tree: Node, known: Mapping[str, float]) -> Node:
    """The force of a step acts for half a step on either side of it, so a switch lies between two steps."""

    def constant(node: Node) -> float:
        return float(value(node, known))

    def counted(node: Node) -> Node | None:
        """For a whole number of steps, the smooth function that rounds to it."""
        if not isinstance(node, Call):
            return node if node == "step" else None
        if node.name not in ("+", "-", "mod") or not constant(other := node.arguments[1]).is_integer():
            return None
        if (inner := counted(node.arguments[0])) is None:
            return None
        if node.name == "mod":
            return call("-", call("mod", call("+", inner, 0.5), other), 0.5)
        return call(node.name, inner, other)

    def change(node: Node) -> Node | None:
        if not isinstance(node, Call):
            return None
        first, last = node.arguments[0], node.arguments[-1]
        if node.name == "floor" and isinstance(first, Call) and first.name == "/":
            steps, period = counted(first.arguments[0]), first.arguments[1]
            if steps is not None and constant(period).is_integer():
                return call("floor", call("/", call("+", steps, 0.5), period))
        for test, left, right in ((node.name, first, last), (_MIRRORED.get(node.name), last, first)):
            steps = counted(left) if test in TESTS else None
            if test and steps is not None and math.isfinite(edge := constant(right)):
                low, high = math.ceil(edge) - 0.5, math.floor(edge) + 0.5
                if test in ("==", "!="):
                    within = call("-", call(">=", steps, low), call(">=", steps, high))
                    return within if test == "==" else call("-", 1.0, within)
                return call(">=" if test[0] == ">" else "<=", steps, low if test in (">=", "<") else high)
        return counted(node)

    return rebuilt(tree, change)


def _paired(tree: Node, clock: Clock) -> Node:
    """With each product of a count of steps and dt as a time."""

    def change(node: Node) -> Node | None:
        above, below = _factors(node)
        count = next((factor for factor in above if _grows(factor)), None) if "dt" in above else None
        if count is None:
            return None
        above.remove("dt")
        place, time = above.index(count), call("+", "t", clock.lead)
        if isinstance(count, Call) and count.name == "-" and count.arguments[0] == "step":
            time = call("-", time, call("*", count.arguments[1], clock.dt))
        elif count != "step":
            time = call("*", count, clock.dt)
        above = [time if index == place else _paired(factor, clock) for index, factor in enumerate(above)]
        return call("/", product(*above), product(1.0, *(_paired(factor, clock) for factor in below)))

    return rebuilt(tree, change)


def _factors(node: Node) -> tuple[list[Node], list[Node]]:
    """Those above the line, and those below."""
    if not isinstance(node, Call) or node.name not in ("*", "/"):
        return [node], []
    (above, below), other = _factors(node.arguments[0]), _factors(node.arguments[1])
    return above + other[node.name == "/"], below + other[node.name == "*"]


def _grows(node: Node) -> bool:
    if isinstance(node, Call):
        return node.name in ("+", "-", "*", "/", "mod") and any(map(_grows, node.arguments))
    return node == "step"
