"""How large an error the code's own steps through its elements should leave."""

from collections import Counter, defaultdict

import numpy as np

from icheck._factors import FACTORS
from icheck._methods.transport import moments, nonlinear
from icheck._methods.transport.residuals import Residuals
from icheck._model.elements.base import PT, LatticeElement
from icheck._propagate.lattice.tracking import step_error, through_piece

# Limits on work.
_PROBES = 32
_MOST_ESTIMATES = 8  # for each element; its other pieces count as the worst of these


def has_stated_steps(element: LatticeElement) -> bool:
    return getattr(element, "steps", None) is not None


def expected_errors(residuals: Residuals, at_worst: bool = False) -> dict[int, float]:
    """For each stepped element, by its place in `Optics.elements`: its largest error in one interval, over the sizes.

    It is 0 for an element whose steps the model does not state, or `at_worst` that of a single step.
    """
    placed = residuals.placed
    largest: dict[int, float] = {}
    estimates: dict[int, list[float]] = defaultdict(list)
    for row, transit in enumerate(placed.transits):
        stepped = Counter(index for index, piece in transit if piece.element.step_length)
        if not (stepped and residuals.misses.is_judged[row]):
            continue
        counted = {index for index in stepped if at_worst or has_stated_steps(placed.optics.elements[index])}
        if any(len(estimates[index]) < _MOST_ESTIMATES for index in counted):
            probes = moments.stand_ins(residuals.misses.states[row], nonlinear.gaussian()[:, :_PROBES])
            for index, piece in transit:
                after = through_piece(piece, probes)
                if index in counted and len(estimates[index]) < _MOST_ESTIMATES:
                    sizes = np.maximum(after.std(axis=1), 1e-3 * residuals.scales.sizes[row + 1])
                    errors = np.sqrt((step_error(piece, probes) ** 2).mean(axis=1)) / sizes
                    gamma, _ = piece.element.reference_step_error(piece.entry, piece.start, piece.end)
                    errors = np.append(errors, abs(gamma) / (piece.exit.beta * piece.exit.beta_gamma))
                    estimates[index].append(float(np.nan_to_num(errors.max(), nan=1.0)))
                probes = after
        for index, count in stepped.items():
            largest[index] = max(largest.get(index, 0.0), count * max(estimates[index], default=0.0))
    return largest


def may_be_slices(residuals: Residuals, size: float, expected: dict[int, float]) -> bool:
    """Whether steps that the model does not state could leave a residual of this size.

    Slices of magnets cannot err by much more than single kicks would, and reach the energy only through cavities.
    """
    elements = residuals.placed.optics.elements
    unstated = [elements[index] for index in expected if not has_stated_steps(elements[index])]
    if not any(getattr(element, "split", None) for element in unstated):
        return not any(expected.values())
    errors = expected_errors(residuals, at_worst=True)
    replays = [replay for replay in residuals.misses.replays if replay.misses is not None]
    misses = np.max(
        [np.abs(residuals.particle_misses(each)).mean(axis=1) for each in replays] or [np.zeros(6)], axis=0
    )
    # Between its kicks, a sliced magnet errs by as much as one of them.
    ends_inside = any(place.share for place in residuals.placed.places)
    is_small = ends_inside or size <= FACTORS.diagnosis.beyond_steps * sum(errors.values())
    return bool(is_small and misses[PT] <= misses.max() / 2)
