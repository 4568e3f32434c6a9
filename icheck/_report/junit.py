"""A report as JUnit XML, which CI systems show as a test result."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from icheck._report.fields import ReportFields
from icheck._report.formatting import printable
from icheck._report.summary import report_text, score_with_floor

# An inconclusive run is an error, not a skip: a skipped test would show as green.
_TAGS = {"pass": "system-out", "fail": "failure", "inconclusive": "error"}
_PROPERTIES = ("verdict", "score", "floor", "score_low", "score_high", "tolerance", "delta_i")


def report_junit(report: ReportFields, seconds: float) -> str:
    outcome = Element(_TAGS[report.verdict])
    if report.verdict != "pass":
        figures = f"score {score_with_floor(report)}, tolerance {report.tolerance:.3g}"
        outcome.set("type", report.verdict)
        outcome.set("message", printable(f"{report.verdict}: {figures}. {report.reason}"))
    outcome.text = report_text(report)
    properties = {key: value for key in _PROPERTIES if (value := getattr(report, key)) is not None}
    return _one_test(report.provenance["data"], outcome, properties, seconds)


def error_junit(data: str, message: str, seconds: float) -> str:
    outcome = Element("error", type="error", message=printable(message))
    outcome.text = printable(message)
    return _one_test(data, outcome, {}, seconds)


def _one_test(name: str, outcome: Element, properties: Mapping[str, object], seconds: float) -> str:
    totals = {
        "tests": "1",
        "failures": str(int(outcome.tag == "failure")),
        "errors": str(int(outcome.tag == "error")),
        "time": f"{seconds:.3f}",
    }
    root = Element("testsuites", totals)
    suite = SubElement(root, "testsuite", totals, name="icheck", skipped="0")
    listed = SubElement(suite, "properties")
    for key, value in properties.items():
        SubElement(listed, "property", name=key, value=str(value))
    SubElement(suite, "testcase", classname="icheck", name=printable(name), time=totals["time"]).append(
        outcome
    )
    indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + tostring(root, encoding="unicode") + "\n"
