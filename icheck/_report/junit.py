"""A report as JUnit XML, which CI systems show as a test result."""

from __future__ import annotations

from typing import TYPE_CHECKING
from xml.etree import ElementTree

from icheck._report.formatting import printable, score_with_floor
from icheck._report.summary import report_text

if TYPE_CHECKING:
    from icheck._report.report import Report


def report_junit(report: Report) -> str:
    # An inconclusive run is an error, not a skip: a skipped test would show as green.
    outcome = {"pass": None, "fail": "failure", "inconclusive": "error"}[report.verdict]
    counts = {
        "tests": "1",
        "failures": str(int(outcome == "failure")),
        "errors": str(int(outcome == "error")),
    }
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, name="icheck", skipped="0")
    properties = ElementTree.SubElement(suite, "properties")
    for key in ("verdict", "score", "floor", "score_low", "score_high", "tolerance", "delta_i"):
        if (value := getattr(report, key)) is not None:
            ElementTree.SubElement(properties, "property", name=key, value=str(value))
    case = ElementTree.SubElement(
        suite, "testcase", classname="icheck", name=printable(report.provenance["data"])
    )
    if outcome:
        figures = f"score {score_with_floor(report)}, tolerance {report.tolerance:.3g}"
        message = f"{report.verdict}: {figures}. {report.reason}"
        details = ElementTree.SubElement(case, outcome, type=report.verdict, message=printable(message))
    else:
        details = ElementTree.SubElement(case, "system-out")
    details.text = report_text(report)
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"
