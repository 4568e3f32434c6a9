"""`icheck reduce`: store a run's sums."""

from pathlib import Path

from icheck._api.inputs import Inputs, choose_tolerance, naming
from icheck._files import check_output
from icheck._sums.storage import save_reduction


def reduce_to_file(
    inputs: Inputs, output: Path, tolerance: float | None, workers: int, scheduler: str | None
) -> int:
    """Returns the number of frames."""
    check_output(output, inputs.paths)
    model = inputs.stated.model
    with naming(inputs.label, inputs.data_paths):
        reduction = inputs.reduce(choose_tolerance(tolerance, model), workers, scheduler)
    save_reduction(output, reduction, model)
    return len(reduction.series)
