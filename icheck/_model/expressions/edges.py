"""Find the times at which an expression jumps or has a corner."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._model.expressions.tree import Call, Node, evaluate, names, walk

_MOST_EDGES, _MORE_PER_TIME = 2_000_000, 8
_MIN_SAMPLES = 8192
_SAMPLES_PER_INTERVAL = 8
_HALVINGS = 60


def most_edges(times: Floats) -> int:
    """That a run over these times may have. The work on them must stay in proportion to the data."""
    return _MOST_EDGES + _MORE_PER_TIME * len(times)


def _square_branch(phase: Any, duty: Any = 0.5) -> Any:
    turns = phase / (2 * np.pi)
    return np.floor(turns) + np.floor(turns - duty)


# For each function with edges, a number that changes exactly at them.
_BRANCHES: dict[str, Callable[..., Any]] = {
    "step": lambda u: u >= 0,
    "sign": lambda u: u >= 0,
    "abs": lambda u: u >= 0,
    "floor": np.floor,
    "ceil": np.floor,
    "mod": lambda u, v: np.floor(u / v),
    "min": lambda u, v: u >= v,
    "max": lambda u, v: u >= v,
    "square": _square_branch,
}


def find_edges(node: Node, times: Floats) -> Floats:
    """The edges between the first and last of the rising `times`, in no order."""
    switches = _switches(node, "t")
    if not switches:
        return np.empty(0)
    # An irrational stride, so that a drive in step with the dumps cannot hide between the samples.
    stride = 1 / (np.sqrt(2) * max(_SAMPLES_PER_INTERVAL, _MIN_SAMPLES / len(times)))
    places = np.append(np.arange(0, len(times) - 1, stride), len(times) - 1)
    samples = np.interp(places, np.arange(len(times)), times)
    return np.concatenate([_bisect(switch, samples, most_edges(times)) for switch in switches])


def _bisect(switch: Call, samples: Floats, most: int) -> Floats:
    def branch(t: Floats) -> Any:
        arguments = [evaluate(argument, {"t": t}) for argument in switch.arguments]
        with np.errstate(all="ignore"):
            return np.nan_to_num(_BRANCHES[switch.name](*arguments))

    values = branch(samples).astype(float)
    spans = np.array(
        [samples[:-1], samples[1:], values[:-1], values[1:]]
    )  # both ends, and the branches there
    found: list[Floats] = []
    for _ in range(_HALVINGS):
        spans = spans[:, spans[2] != spans[3]]
        if np.abs(spans[3] - spans[2]).sum() + sum(map(len, found)) > most:
            raise InputError(
                f"{switch.name}() switches over {most:,} times in this run, which is the limit. Check its units, "
                "or judge a part with [check] start and end."
            )
        middle = (spans[0] + spans[1]) / 2
        if (is_exact := (middle == spans[0]) | (middle == spans[1])).any():
            found.append(spans[1, is_exact])
            spans, middle = spans[:, ~is_exact], middle[~is_exact]
        left, right, before, after = spans
        inner = branch(middle)
        spans = np.hstack([[left, middle, before, inner], [middle, right, inner, after]])
    return np.concatenate([*found, spans[1, spans[2] != spans[3]]])


def _switches(node: Node, *variables: str) -> set[Call]:
    """The functions with edges that are applied to something which depends on these variables."""
    calls = (part for part in walk(node) if isinstance(part, Call) and part.name in _BRANCHES)
    return {call for call in calls if not names(call).isdisjoint(variables)}


def has_edges_in(node: Node, variables: Collection[str]) -> bool:
    """Whether it may jump or have a corner as these variables change."""
    return bool(_switches(node, *variables))


def has_jumps(node: Node) -> bool:
    """Whether it may jump in time, and not just have corners."""
    return any(switch.name not in ("abs", "min", "max") for switch in _switches(node, "t"))
