"""For use in another code's tests."""

from typing import Any

from icheck._api.models import ModelLike
from icheck._api.validate import validate
from icheck._report.report import Report

__all__ = ["assert_accurate"]


def assert_accurate(
    data: Any, model: ModelLike | None = None, tolerance: float | None = None, **options: Any
) -> Report:
    """Validate a run, and raise `AssertionError` with the whole report unless it passes.

    An inconclusive run does not pass. The arguments are those of `icheck.validate`.
    """
    __tracebackhide__ = True  # pytest then shows the caller's line
    report = validate(data, model, tolerance, **options)
    if report.verdict != "pass":
        raise AssertionError(f"icheck's verdict is {report.verdict}, not pass.\n{report}")
    return report
