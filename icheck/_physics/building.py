"""From a model to its `System`."""

from icheck._errors import InputError
from icheck._model.schema import Model, beamline
from icheck._physics.deviation import Deviation
from icheck._physics.forces import focusing, frame, friction, magnetic, potential, stated, supplied
from icheck._physics.forces.context import ForceContext
from icheck._physics.forces.pair import pair_law
from icheck._physics.system import System

_LINEAR_FORCES = (focusing.terms, friction.terms, frame.terms)
_FIELD_FORCES = (
    potential.terms,
    magnetic.terms,
    supplied.terms,
    stated.terms,
)  # stored sums are in this order


def build_system(model: Model, axes: str, deviation: Deviation | None = None) -> System:
    """The model's forces along `axes`. Other coordinates count as zero."""
    if beamline(model):
        raise InputError(
            "a lattice whose elements have a kind serves only to validate or compare a run's files or arrays. "
            "Here, state its focusing by length, x, y and z."
        )
    deviation = deviation or Deviation()
    context = ForceContext(model, axes, deviation)
    return System(
        axes,
        tuple(term for terms in _LINEAR_FORCES for term in terms(context)),
        tuple(term for terms in _FIELD_FORCES for term in terms(context)),
        pair_law(model, deviation),
        deviation,
    )
