"""`icheck reduce`: store a run's sums."""

from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

from icheck._api.inputs import DEFAULT_ODE_TOLERANCE, Inputs, choose_tolerance, naming
from icheck._api.reporting import build_report, settled_and_judged
from icheck._effort import Effort
from icheck._errors import InputError
from icheck._files import check_output
from icheck._sums.storage import save_reduction
from icheck._sums.streaming import Reduction
from icheck._verdict.judgement import Judgement


def reduce_to_file(inputs: Inputs, output: Path, tolerance: float | None, effort: Effort) -> tuple[int, int]:
    """Returns the number of frames, and of those whose particles are stored too."""
    check_output(output, inputs.paths)
    model, tolerance = inputs.stated.model, choose_tolerance(tolerance, inputs.stated.model)
    with naming(inputs.label, inputs.data_paths):
        reduction = inputs.reduce(tolerance, effort)
    may_shed = bool(reduction.snapshots) and effort.replay != "always"
    if may_shed or reduction.series.layout.velocity_lag:
        with suppress(InputError):  # `validate` will say why, and another model may mend it
            reduction, judgement = settled_and_judged(
                reduction, model, tolerance, DEFAULT_ODE_TOLERANCE, effort
            )
            if may_shed:
                reduction = _without_needless_dumps(reduction, judgement)
    save_reduction(output, reduction, model)
    return len(reduction.series), len(reduction.snapshots)


def _without_needless_dumps(reduction: Reduction, judgement: Judgement) -> Reduction:
    """Where the report takes nothing from the particles but their figure, that alone is stored."""
    build_report(judgement, reduction, {})  # its diagnosis may consult them
    if judgement.part or (judgement.session and judgement.session.has_searched):
        return reduction
    figure = asdict(judgement.particles) if judgement.particles else None
    return replace(reduction, snapshots={}, particle_figure=figure)
