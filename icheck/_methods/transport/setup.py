"""Put a run and its model together."""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from icheck._effort import Effort, evaluation_cost
from icheck._errors import InputError
from icheck._factors import FACTORS
from icheck._methods.scope import Scope
from icheck._methods.transport import moments
from icheck._methods.transport.charge import SpaceCharge
from icheck._methods.transport.placed import PlacedRun
from icheck._methods.transport.placing import place_rows
from icheck._methods.transport.run import FEWEST_KEPT, BeamRun
from icheck._methods.transport.slopes import in_elements_coordinates
from icheck._model.elements.base import LIGHT, PT, LatticeElement, Reference
from icheck._model.lattice import sequence
from icheck._model.schema import Model, beamline
from icheck._physics.forces.pair import COULOMB_CONSTANT
from icheck._propagate.lattice.optics import Optics
from icheck._propagate.lattice.tracking import stage_count
from icheck._sums.properties import stated_or_known

_ELECTRON_VOLT = 1.602176634e-19
_ELEMENT_COST = 4  # the work of a nonlinear element, in force evaluations


def stated_momentum(model: Model, mass: float | None = None) -> float | None:
    """βγ at the lattice's start. `mass` is the data's."""
    if model.beam.kinetic_energy is None or (mass := stated_or_known(model, "mass") or mass) is None:
        return model.beam.beta_gamma
    kinetic = model.beam.kinetic_energy * 1e6 * _ELECTRON_VOLT / (mass * LIGHT**2)
    return math.sqrt(kinetic * (kinetic + 2))


def space_charge_of(model: Model) -> SpaceCharge | None:
    if model.interaction.kind == "none":
        return None
    dimension = 2 if model.interaction.kind == "coulomb-2d" else 3
    is_envelope, momentum = model.beam.tracking == "envelope", stated_momentum(model) or math.nan
    return SpaceCharge(dimension, model.interaction.softening, is_envelope, momentum)


def place(run: BeamRun, model: Model, effort: Effort, notes: list[str]) -> PlacedRun:
    """What the user should know of it is added to the `notes`. Raises `InputError` if the two do not fit."""
    elements = beamline(model)
    optics = Optics(elements, sequence(elements, model.beam.line))
    rows, places = place_rows(optics, run, model.beam.periods, notes)
    run = run.rows(rows) if len(rows) < len(run) else run
    mass = _settled("mass", stated_or_known(model, "mass"), run.mass, notes)
    charge = _settled("charge", stated_or_known(model, "charge"), run.species_charge, notes)
    has_momentum = not np.isnan(run.column("gamma")[0]) or (run.in_slopes and run.states[0, PT] > 0)
    if (momentum := stated_momentum(model, mass)) is None and not has_momentum:
        raise InputError(
            "the data has no reference momentum. State [beam] beta_gamma, or kinetic_energy with [particles] species."
        )
    unit_rigidity = mass * LIGHT / charge if mass and charge else math.nan
    launch = Reference(math.hypot(1.0, momentum or math.nan), unit_rigidity=unit_rigidity)
    axes = "".join(axis for axis in model.check.axes or "xyz" if axis in run.axes)
    if run.axes == "xy" and any(each.symbol in ("bend", "cavity") or not each.is_linear for each in elements):
        raise InputError(
            "the lattice couples z to x and y, but the data has no z. Write its position and velocity."
        )
    law = space_charge_of(model) if run.axes else None
    if law and not axes.startswith(coupled := "xyz"[: law.dimension]):
        raise InputError(f"the pair force couples {', '.join(coupled)}. Write and judge them all.")
    is_envelope = model.beam.tracking == "envelope"
    placed = PlacedRun(run, places, optics, launch, axes, Scope(model.outside), is_envelope=is_envelope)
    if law:
        perveance, stored = _perveance(model, run, law, mass, charge, notes)
        placed = replace(placed, space_charge=law, perveance=perveance, stored_charge=stored)
    with np.errstate(all="ignore"):
        return _within_budget(_with_best_readings(in_elements_coordinates(placed, notes)), effort, notes)


def _settled(key: str, stated: float | None, stored: float | None, notes: list[str]) -> float | None:
    """The data's value, unless the model states another. Of the bunch's charge the data has only the size."""
    if stated is None or stored is None:
        return stated if stored is None else stored
    if math.isclose(
        abs(stated) if key == "total_charge" else stated, stored, rel_tol=FACTORS.transport.same_property
    ):
        return stored
    notes.append(
        f"The model's {key} ({stated:.9g}) differs from the data's ({stored:.9g}); the model's counts."
    )
    return stated


def _perveance(
    model: Model, run: BeamRun, law: SpaceCharge, mass: float | None, charge: float | None, notes: list[str]
) -> tuple[float, float | None]:
    """`perveance` and `stored_charge` of a `PlacedRun`."""
    stated, stored = model.particles.total_charge, float(run.charge[0])
    knows_it = stored > 0 and (bool(run.clouds) or bool(np.isfinite(run.column("step")).all()))
    if not mass or not charge or (stated is None and not knows_it):
        raise InputError(
            "the pair force needs the particles' mass and charge, and the bunch's. State [particles] species and "
            "total_charge."
        )
    _settled("total_charge", stated, stored if knows_it else None, notes)
    total = stored if stated is None else stated
    strength = (model.interaction.constant or COULOMB_CONSTANT) * abs(charge * total)
    perveance = strength / (mass * LIGHT**2) * (2 / LIGHT if law.dimension == 2 else 1.0)
    return perveance, stored / abs(stated) if stated and knows_it else None


def _with_best_readings(placed: PlacedRun) -> PlacedRun:
    """Where a code may take an element in two ways, the one that fits the transverse moments counts."""
    optics, order = placed.optics, placed.optics.order
    readings = {index: found for index, each in enumerate(optics.elements) if (found := each.readings())}
    if not readings or not placed.run.axes:
        return placed
    states, entries = np.nan_to_num(placed.run.states), moments.ENTRY[[0, 1, 2, 3], [1, 1, 3, 3]]
    exceptions: dict[int, LatticeElement] = {}

    def miss(row: int, trial: Optics) -> float:
        matrix = trial.transit(placed.places[row], placed.places[row + 1], placed.references[row]).matrix
        units = moments.products(moments.widths(states[row + 1]))[entries]
        misses = states[row + 1] - moments.carried(matrix, states[row])
        return float(np.linalg.norm(misses[entries] / units))

    for row, (start, end) in enumerate(pairwise(placed.places)):
        best = optics
        for passed in range(start.passed, end.passed):
            for reading in readings.get(order[passed % len(order)], ()):
                best = min(best, best.with_exception(passed, reading), key=partial(miss, row))
        exceptions |= best.exceptions
    return replace(placed, optics=Optics(optics.elements, order, exceptions)) if exceptions else placed


def _within_budget(placed: PlacedRun, effort: Effort, notes: list[str]) -> PlacedRun:
    """With only as many particles as replay can afford. Without a pair force each moves alone, so a sample will do."""
    run = placed.run
    if effort.replay == "never" or not run.clouds:
        return replace(placed, run=replace(run, clouds={})) if run.clouds else placed
    busy = [transit for transit in placed.transits if transit.needs_particles]
    count, factor = max(map(len, run.clouds.values())), 1
    budget = effort.budget(_ELEMENT_COST * evaluation_cost(count, 0))
    while sum(map(stage_count, busy)) > factor * budget and count >= 2 * factor * FEWEST_KEPT:
        factor *= 2
    if factor > 1:
        placed = replace(placed, run=run.thinned(factor))
    if placed.run.thinning > 1 and busy and not placed.space_charge:
        notes.append(
            f"One particle in {placed.run.thinning} was replayed and judged, from dump to dump, to stay within the "
            "budget and the memory. The statistics between the dumps were not used."
        )
        sampled = [row for row, cloud in sorted(placed.run.clouds.items()) if len(cloud)]
        if len(sampled) < 2:
            return replace(placed, run=replace(run, clouds={}))
        placed = replace(placed, run=placed.run.of_its_clouds()).rows(np.array(sampled))
    return placed
