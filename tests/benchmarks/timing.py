"""What the benchmarks share: best-of-n timing, and a row of results."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One comparison. `ours` and `peer` are in the same unit: seconds, unless the name says otherwise."""

    name: str
    ours: float
    peer: float
    ratio: float
    target: str
    met: bool


def faster(name: str, ours: float, peer: float, factor: float) -> Row:
    """The peer must take at least `factor` times as long."""
    return Row(name, ours, peer, peer / ours, f"≥ {factor:g}", bool(peer / ours >= factor))


def at_most(name: str, ours: float, peer: float, factor: float = 1.0) -> Row:
    """Ours must be at most `factor` times the peer's figure, or times a limit that stands in its place."""
    return Row(name, ours, peer, ours / peer, f"≤ {factor:g}", bool(ours / peer <= factor))


def timed(call: Callable[[], object], repeats: int = 3) -> tuple[float, object]:
    """The shortest wall-clock time of `repeats` calls, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


def in_turns(
    ours: Callable[[], object], peer: Callable[[], object], repeats: int
) -> list[tuple[float, object]]:
    """`timed` for each. They alternate, since a shared machine's speed changes from minute to minute."""
    turns = [(timed(ours, 1), timed(peer, 1)) for _ in range(repeats)]
    return [min(each, key=lambda turn: turn[0]) for each in zip(*turns, strict=True)]


def best_of(call: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall-clock time of `repeats` calls. With two or more, compilation drops out."""
    return timed(call, repeats)[0]
