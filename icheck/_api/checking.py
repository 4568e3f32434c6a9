"""From a run's sums to its report: the one way that `validate`, `Monitor`, `compare` and `reduce` all take."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from icheck._api.models import StatedModel
from icheck._api.reporting import build_report
from icheck._api.routes import AnyReduction, route_of
from icheck._diagnosis.diagnose import diagnose
from icheck._report.report import Report
from icheck._verdict.evidence import Evidence
from icheck._verdict.judge import Judgement
from icheck._verdict.options import CheckOptions


class Checked(NamedTuple):
    judgement: Judgement[Evidence]
    report: Report


def check(
    reduction: AnyReduction, stated: StatedModel, options: CheckOptions, origin: Mapping[str, Any]
) -> Checked:
    """`origin` says where the data came from, for the report's provenance."""
    route = route_of(stated.model)
    diagnosis = diagnose(route.judge(reduction, stated.model, options), route.search, route.remedy)
    origin = {**origin, "model_source": stated.source, "ode_tolerance": options.ode_tolerance}
    return Checked(
        diagnosis.judgement, stated.told_in(build_report(diagnosis, route.describe(diagnosis), origin))
    )
