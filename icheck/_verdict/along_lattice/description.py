"""What a report says of a beam along a lattice, beside its verdict."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.transport import moments
from icheck._methods.transport.assessing import is_cold
from icheck._methods.transport.figures import HAS_NO_PAIR_TERM, Curves
from icheck._methods.transport.residuals import Residuals
from icheck._model.elements.markers import Marker
from icheck._verdict.along_lattice.evidence import LatticeEvidence
from icheck._verdict.evidence import Description

_MOST_LISTED = 20  # elements


def describe_along_lattice(evidence: LatticeEvidence, shares: list[dict[str, Any]] | None) -> Description:
    """`shares` are the elements' shares of the error, if a search for faults has given them."""
    run, curves = evidence.run, evidence.curves
    source = "summed over the particles" if run.shapes else "taken from the virial law"
    plain = Description(
        table=_table(evidence),
        axes=run.axes,
        particles=next(filter(None, run.counts.tolist()), None),
        step=None,
        replayed=None,
        pair_source="that of the uniform ellipsoid" if evidence.model.beam.tracking == "envelope" else source,
        data_notes=evidence.reduction.notes,
        notes=[],
    )
    if curves is None:
        return plain
    placed, lattice = evidence.placed, shares or element_shares(evidence.residuals, {}, [])
    followed = {row for replay in evidence.residuals.misses.replays for row in replay.followed}
    has_pair_free = placed.space_charge and evidence.assessments and placed.axes
    return replace(
        plain,
        axes=placed.axes,
        step=_step(evidence),
        replayed=len(followed) / len(placed) if followed else None,
        notes=list(_notes(evidence, curves)),
        beamline={
            "judged": evidence.judged_share,
            "dumps": int(np.count_nonzero(run.counts)),
            "pair_free": _pair_free(curves) if has_pair_free else None,
            "elements": _listed(lattice),
        },
        lattice=lattice,
    )


@np.errstate(all="ignore")
def _table(evidence: LatticeEvidence) -> dict[str, Floats]:
    """With s for t."""
    curves = evidence.curves
    run = evidence.placed.run if curves else evidence.run
    table = {"t": run.column("s")}
    if curves and evidence.assessments and evidence.placed.axes:
        table |= dict(zip("KMR", curves.invariants.sums.T, strict=True)) | {
            "W": curves.invariants.pair_energy
        }
    momenta = evidence.placed.momenta if curves else np.sqrt(run.column("gamma") ** 2 - 1)
    factors = np.abs(moments.newtonian(momenta))[:, ::2]
    sigma = moments.widths(run.states)[:, ::2] * factors
    rms = np.hypot(sigma, np.nan_to_num(run.states[:, 0:6:2]) * factors)
    for name, sizes in (("rms", rms), ("sigma", sigma)):
        table |= {f"{name}_{axis}": sizes[:, "xyz".index(axis)] for axis in run.axes}
    return table


def element_shares(
    residuals: Residuals, explained: Mapping[int, float], culprits: Sequence[int]
) -> list[dict[str, Any]]:
    """An entry for each element of one period but the markers, with its share of the error.

    An element has what its correction `explained`. The `residuals` are the rest: an interval's go to the `culprits`
    in it, or else evenly to all its elements. Both name elements by their places in `Optics.elements`.
    """
    placed = residuals.placed
    optics, order, count = placed.optics, np.array(placed.optics.order), len(placed.optics.order)
    acts = np.array([not isinstance(element, Marker) for element in optics.elements])[order]
    is_named, skipped = np.isin(order, culprits), np.zeros(count, dtype=bool)
    gains = np.array([explained.get(index, 0.0) for index in range(len(optics.elements))])
    shares = gains[order] / np.bincount(order)[order]
    for row, (start, end) in enumerate(pairwise(placed.places)):
        held = np.arange(start.passed, min(end.passed + bool(end.share), start.passed + count)) % count
        skipped[held] |= not residuals.misses.is_judged[row]
        if len(held := held[is_named[held] if is_named[held].any() else acts[held]]):
            shares[held] += residuals.errors[row] / len(held)
    shares /= shares.sum() or 1.0
    entries = []
    for place in np.flatnonzero(acts).tolist():
        element = optics.elements[index := optics.order[place]]
        where = {"s": float(optics.distances[place]), "length": element.extent, "symbol": element.symbol}
        strength = next((element.setting(knob) for knob in element.adjustable()), 0.0)
        looks = {"sign": -1 if strength < 0 else 1, "is_judged": not skipped[place]}
        entries.append(
            {"name": optics.name(index), "kind": element.kind, "share": float(shares[place])} | where | looks
        )
    return entries


def _listed(lattice: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """By name, the largest share first."""
    named: dict[str, dict[str, Any]] = {}
    for entry in lattice:
        first = {key: entry[key] for key in ("name", "kind", "s")} | {"share": 0.0}
        named.setdefault(entry["name"], first)["share"] += entry["share"]
    ranked = sorted(named.values(), key=lambda each: -each["share"])
    return [each for each in ranked if each["share"]][:_MOST_LISTED]


def _pair_free(curves: Curves) -> dict[str, float]:
    """The score and its bounds, of the laws that no space charge enters."""
    laws = curves.of_laws[..., HAS_NO_PAIR_TERM].max(axis=(1, 2))
    figures = np.maximum(laws, curves.of_reference.max(axis=(1, 2)))
    return dict(zip(("score", "score_low", "score_high"), figures.tolist(), strict=True))


def _step(evidence: LatticeEvidence) -> float | None:
    """The longest of the code's steps: a slice if it has a pair force, else one within an element."""
    placed = evidence.placed
    elements = [placed.optics.elements[index] for index in set(placed.optics.order)]
    steps = [each.step_length or 0.0 for each in elements if getattr(each, "steps", None)]
    if placed.space_charge and np.isfinite(placed.run.column("step")).all():
        steps += [abs(each.extent) / each.slice_count for each in elements]
    return evidence.model.time.step or max(steps, default=0.0) or None


def _notes(evidence: LatticeEvidence, curves: Curves) -> Iterator[str]:
    placed, misses, run = evidence.placed, evidence.residuals.misses, evidence.placed.run
    periods = evidence.model.beam.periods or 0
    whole = periods * np.abs(np.diff(placed.optics.distances)).sum()
    if placed.paths.sum() < (1 - 1e-9) * whole:
        yield f"The rows span {100 * placed.paths.sum() / whole:.3g} % of the lattice. The rest was not seen."
    if not placed.axes:
        yield "The run has only a reference particle. Its momentum, time and direction are all that was checked."
        return
    if len(skipped := np.flatnonzero(~misses.is_judged & placed.is_modelled)):
        yield (
            f"In {len(skipped)} of {len(placed)} intervals particles are lost, and the data does not say which. "
            f"Those were left out, and {100 * evidence.judged_share:.3g} % of the line was judged."
        )
    if run.charge[-1] < (1 - 1e-9) * run.charge[0] and not len(skipped):
        yield f"{100 * (1 - run.charge[-1] / run.charge[0]):.3g} % of the beam is lost. The survivors were judged."
    if fitted := int(np.isnan(run.states[:, moments.MOMENTS]).any(axis=0).sum()) * (not run.counts.any()):
        yield f"The data lacks {fitted} of the 21 second moments. They were fitted."
    if misses.is_inferred is not None and misses.is_inferred.any():
        where = "Far from the dumps" if run.shapes else "Without dumps of the particles"
        unseen = "" if run.shapes else " A wrong charge is not seen."
        yield f"{where}, the space charge's virial was taken from its own law, and the other laws test the run.{unseen}"
    if (
        evidence.reduction.is_stored
        and run.counts.any()
        and not (run.clouds or evidence.score_parts["particles"])
    ):
        yield "This series holds no particles. To keep them, run `icheck reduce --replay always` on the dumps."
    if np.isnan(run.column("gamma")).all():
        yield "The data has no reference momentum, so the model's was taken and is not checked."
    if len(curves.invariants.starts) > 1:
        limit = FACTORS.transport.most_growth
        yield f"f₂ grows beyond {limit:g}, as it does in many sound runs. The invariant starts afresh each time."
    if is_cold(curves):
        yield "I₀ is next to nothing, so ΔI is given over the largest energy so far."
    if wild := max((replay.set_aside for replay in misses.replays), default=0):
        yield f"Particles that move chaotically between two dumps were left out there: at most {wild}."
