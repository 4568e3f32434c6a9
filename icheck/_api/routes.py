"""The steps in which runs in time and along a lattice differ. Nowhere else do the two part ways."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from icheck._diagnosis.advice import FoundFaults, Remedy
from icheck._diagnosis.diagnose import Diagnosis
from icheck._effort import Effort
from icheck._input.contract import Reader
from icheck._model.schema import Model, beamline
from icheck._sums.reduced_file import ReducedFile
from icheck._verdict.evidence import Description
from icheck._verdict.judge import Judgement
from icheck._verdict.options import CheckOptions

if TYPE_CHECKING:
    from icheck._methods.transport.run import BeamReduction
    from icheck._sums.streaming import Reduction

AnyReduction: TypeAlias = "Reduction | BeamReduction"


class Collector(Protocol):
    """What a `Monitor` keeps of the particles that it is given."""

    def take(self, reader: Reader) -> None: ...

    def reduction(self, notes: list[str]) -> AnyReduction: ...


@dataclass(frozen=True, kw_only=True)
class Route:
    """A run is reduced to its sums by `read`, by a `collector` or by `load`, and each later step takes the last one's.

    Attributes:
        judge: Applies the methods, and gives their evidence to the one judge.
        search, remedy: As `diagnose` takes them.
    """

    read: Callable[[Reader, float, Effort], AnyReduction]
    collector: Callable[[Model, CheckOptions], Collector]
    save: Callable[[Path, Any, Model], None]
    load: Callable[[ReducedFile, Model], Callable[[Model], AnyReduction]]
    judge: Callable[[Any, Model, CheckOptions], Judgement[Any]]
    search: Callable[[Judgement[Any]], FoundFaults]
    remedy: Callable[[Judgement[Any]], Remedy]
    describe: Callable[[Diagnosis[Any, Any]], Description]


def route_of(model: Model) -> Route:
    """Each is loaded on first use, so that a run does not wait for the other's methods."""
    return _along_lattice() if beamline(model) else _in_time()


@cache
def _in_time() -> Route:
    from icheck._diagnosis.in_time import faults_in_time, remedy_in_time
    from icheck._sums.collecting import FrameCollector
    from icheck._sums.storage import load_reduction, save_reduction
    from icheck._sums.streaming import reduce_data
    from icheck._verdict.in_time.description import describe_in_time
    from icheck._verdict.in_time.judging import judge_in_time

    return Route(
        read=reduce_data,
        collector=lambda model, options: FrameCollector(model, options.tolerance, options.effort),
        save=save_reduction,
        load=load_reduction,
        judge=judge_in_time,
        search=faults_in_time,
        remedy=remedy_in_time,
        describe=lambda diagnosis: describe_in_time(diagnosis.judgement),
    )


@cache
def _along_lattice() -> Route:
    from icheck._diagnosis.along_lattice import faults_along_lattice, remedy_along_lattice
    from icheck._methods.transport.reading import DumpCollector, reduce_beam
    from icheck._methods.transport.storage import load_beam, save_beam
    from icheck._verdict.along_lattice.description import describe_along_lattice
    from icheck._verdict.along_lattice.judging import judge_along_lattice

    return Route(
        read=reduce_beam,
        collector=lambda model, options: DumpCollector(model, options.tolerance),
        save=save_beam,
        load=load_beam,
        judge=judge_along_lattice,
        search=faults_along_lattice,
        remedy=remedy_along_lattice,
        describe=lambda diagnosis: describe_along_lattice(
            diagnosis.judgement.evidence, diagnosis.faults and diagnosis.faults.shares
        ),
    )
