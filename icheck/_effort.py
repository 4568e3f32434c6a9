"""How much work a check may take, and who shares it."""

from dataclasses import dataclass
from numbers import Real

from icheck._errors import InputError

REPLAY_MODES = ("auto", "always", "never")
_DEFAULT_WORK = 4e10  # half a minute to a minute of one core


def evaluation_cost(particles: int, sources: int, pairs: int | None = None) -> float:
    """The work of one force evaluation, roughly in nanoseconds. `sources` of the particles exert a pair force.

    If that is compiled from an expression, it acts on so many `pairs`.
    """
    return 100 + 6 * particles + (sources * (particles - sources / 2) / 2 if pairs is None else 12 * pairs)


@dataclass(frozen=True)
class Effort:
    """The arguments of `validate` that have these names."""

    replay: str = "auto"
    replay_budget: float | None = None
    workers: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.replay not in REPLAY_MODES:
            raise InputError(f"replay is {self.replay!r:.40}. Choose from: {', '.join(REPLAY_MODES)}.")
        budget = self.replay_budget
        if budget is not None and not (isinstance(budget, Real) and 0 <= float(budget) < 1e18):
            raise InputError(
                f"the replay budget is {budget!r:.40}. Give a number of force evaluations, such as 1e6."
            )
        if self.workers < 1:
            raise InputError(f"workers is {self.workers}. It must be 1 or more.")

    def budget(self, cost: float) -> int:
        """The force evaluations that replay may take, if each has this `evaluation_cost`."""
        if self.replay == "never":
            return 0
        return int(_DEFAULT_WORK / cost if self.replay_budget is None else self.replay_budget)

    def generosity(self, cost: float) -> float:
        """The budget over the default one, if it is more. Replay's other limits rise with it."""
        return max(self.budget(cost) * cost / _DEFAULT_WORK, 1.0)
