"""The replays of one stretch: what they share, what they may still cost, and the particle figure."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._effort import Effort
from icheck._factors import FACTORS
from icheck._methods.interpolation.errors.approximations import table_doubt
from icheck._methods.interpolation.stretch import Stretch
from icheck._methods.replay.gaps import Dumps, Gaps
from icheck._methods.replay.particle_figure import ParticleFigure, particle_figure
from icheck._methods.replay.particle_misses import ParticleMisses, exact_misses, short_gaps
from icheck._methods.replay.probe import Probe
from icheck._methods.replay.problem import Hypothesis, ReplayProblem
from icheck._methods.replay.scheme_fit import SchemeFit, fit_scheme, probe_gaps
from icheck._model.schema import Model
from icheck._progress import progress
from icheck._sums.frame_sums import FrameSums
from icheck._sums.particle_store import FEWEST_EVALUATIONS, Snapshot
from icheck._sums.properties import needs_charge

# Limits on work, in the unit of `evaluation_cost`. The sample of a densely dumped run is to cost less than its sums.
_WORK_PER_DUMP, _WORK_PER_GAP, _LEAST_WORK = 1.5e4, 4e4, 2e6
_MOST_WORK, _MOST_WORK_IN_DOUBT = 1e9, 1e10  # for the sample; if it would set the score
_EVALUATIONS_PER_GAP = 32
_MOST_GAPS, _GAPS_IN_DOUBT = 1024, 15
_MOST_MISSES = 100_000  # particles times gaps, to bound memory


class ReplaySession:
    """One stretch's kept dumps, and what has been learnt by replaying them.

    Args:
        snapshots: The kept dumps, by their row in the stretch.
        step: The run's, if the model or the file gives it.
        share: The stretch's part of the whole budget.

    Attributes:
        budget, left: The force evaluations for the whole run, and those that this stretch may still take.
        misses: Those behind the last particle figure.
    """

    def __init__(
        self, stretch: Stretch, snapshots: Mapping[int, Snapshot], model: Model, rounding: float, step: float | None,
        effort: Effort, share: float,
    ) -> None:  # fmt: skip
        series = stretch.series
        self.stretch, self.step, self.effort = stretch, step, effort
        self.dumps = Dumps(series, snapshots, stretch.system.pair, rounding)
        self.problem = ReplayProblem(
            model, series.layout.axes, self.dumps.bodies, series.layout.velocity_lag,
            float(series.time_error.max()), float(series.time[-1]),
        )  # fmt: skip
        self.frame_sums = FrameSums(stretch.system, series.layout, 0.0)
        self.budget = effort.budget(self.problem.cost)
        self.generosity, self.default_budget = (
            effort.generosity(self.problem.cost),
            Effort().budget(self.problem.cost),
        )
        self.most_gaps = min(_MOST_GAPS, max(_MOST_MISSES // len(self.dumps.bodies), _GAPS_IN_DOUBT))
        self.left = share * self.budget
        self.misses: ParticleMisses | None = None

    @cached_property
    def slack(self) -> float:
        """The relative error that the stated forces on a particle may have."""
        series = self.stretch.series
        # A force goes with two rounded properties, and γ³ − 1 is three times the relativistic correction γ − 1.
        of_digits = 2 * self.dumps.rounding * series.layout.constants_from_file
        return float(of_digits + 3 * series.neglected.max() + table_doubt(self.stretch, self.problem.model))

    @property
    def can_move(self) -> bool:
        """Not if a force acts on the charge of a particle without mass, which leaves its acceleration undefined."""
        masses, charges = self.dumps.bodies.properties[:2]
        is_undefined = needs_charge(self.stretch.system) and ((masses == 0) & (charges != 0)).any()
        return bool(self.dumps.bodies.inertia.any() and not is_undefined)

    @property
    def has_searched(self) -> bool:
        """Whether the twin was looked for, so that the report rests on more than the sums and the particle figure."""
        return "scheme_fit" in vars(self)

    @cached_property
    def scheme_fit(self) -> SchemeFit | None:
        """The run's twin and fault, found with a third of the budget. None if no gap can be replayed."""
        allowance = self.left / 3
        gaps = probe_gaps(self.dumps, self.problem, self.step, allowance) if len(self.dumps.rows) else None
        if not gaps:
            return None
        with progress("Looking for the run's twin", None) as advance:
            probe = Probe(self.problem, gaps, allowance, advance)
            found = fit_scheme(probe, self.step)
        probe.advance = None
        self.left -= probe.used
        return found

    def figure_of(self, misses: ParticleMisses) -> ParticleFigure:
        return particle_figure(misses, self.dumps.bodies, self.slack, float(np.ptp(self.stretch.series.time)))

    def sample_size(self, dumps: int) -> int:
        """The gaps that are worth a replay beside the sums of so many dumps."""
        cost = self.problem.cost
        work = _LEAST_WORK + dumps * (_WORK_PER_DUMP + cost / 3)
        return int(np.clip(work / (_WORK_PER_GAP + _EVALUATIONS_PER_GAP * cost), 1, self.most_gaps))

    def misses_in(
        self, gaps: Gaps, with_noise: bool, problem: ReplayProblem | None = None
    ) -> ParticleMisses | None:
        """The misses of an exact replay. None if no gap could be followed in the time that a sample is worth."""
        worth = (_MOST_WORK_IN_DOUBT if with_noise else _MOST_WORK) * self.generosity / self.problem.cost
        allowance = (
            self.left if self.effort.replay == "always" else min(self.left, worth + len(self.stretch.series))
        )
        passes = (1 + with_noise) * (1 + bool((problem or self.problem).lag))
        gaps = gaps[: int(allowance / passes / _EVALUATIONS_PER_GAP)]
        if not len(gaps):
            return None
        most = min(max(allowance / passes / len(gaps), FEWEST_EVALUATIONS), allowance)
        misses, used = exact_misses(problem or self.problem, gaps, most, with_noise)
        self.left -= used
        return misses if len(misses) else None

    def sampled_figure(self, score: float) -> ParticleFigure | None:
        """The particle figure from a few gaps. More are taken if it might exceed the `score` of the sums."""
        rows, count = self.dumps.rows, self.sample_size(len(self.stretch.series))
        if not len(rows):
            return None
        gaps = self.dumps.gaps(rows[:count])
        self.misses = self.misses_in(gaps, with_noise=False)
        if self.misses and self.figure_of(self.misses).high > score:
            wider = gaps if count >= _GAPS_IN_DOUBT else self.dumps.gaps(rows[:_GAPS_IN_DOUBT])
            self.misses = self.misses_in(wider, with_noise=True)
        return self.figure_of(self.misses) if self.misses else None

    def figure_of_hypothesis(
        self,
        hypothesis: Hypothesis,
        states: tuple[Floats, Floats],
        rest: ParticleMisses | None,
        exact_step: float,
    ) -> ParticleFigure | None:
        """The particle figure that dense dumps of a hypothesis would give, joined with that of the `rest` it misses.

        `states` are some times (K,) and states (K, 2, N, D) along its replay.
        """
        gaps, used = short_gaps(self.problem, hypothesis, *states, hypothesis.step or exact_step / 4)
        self.left -= used
        if not (own := self.misses_in(gaps, False, replace(self.problem, lag=0.0))):
            return None
        figure = self.figure_of(own)
        return figure.beside(self.figure_of(rest.with_impulses_of(own))) if rest else figure

    def shows_no_error(self, rows: Ints, claimed: float) -> bool:
        """Whether these gaps are met far better than an error of the `claimed` size would allow."""
        rows = np.intersect1d(rows, self.dumps.rows)
        misses = self.misses_in(self.dumps.gaps(rows), with_noise=False) if len(rows) else None
        if misses is None:
            return False
        weights = self.dumps.bodies.inertia
        return bool(
            (
                misses.velocity**2 @ weights
                <= (FACTORS.replay.refuting_miss * claimed) ** 2 * (misses.speed**2 @ weights)
            ).all()
        )
