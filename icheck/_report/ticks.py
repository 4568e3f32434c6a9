"""Tick labels as plain text, such as 2×10⁻⁴. Setting each as a formula takes two fifths of a figure's time."""

import re

from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterSciNotation, ScalarFormatter

_RAISED = str.maketrans("-−0123456789", "⁻⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _plain(formula: str) -> str:
    text = re.sub(r"\^\{(.*?)\}", lambda power: power[1].translate(_RAISED), formula)
    return re.sub(r"\\mathdefault|[${}]", "", text).replace(r"\times", "×").replace("-", "−")


class _Linear(ScalarFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return _plain(super().__call__(x, pos))

    def get_offset(self) -> str:
        return _plain(super().get_offset())


class _Logarithmic(LogFormatterSciNotation):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return _plain(super().__call__(x, pos))


def use_plain_ticks(figure: Figure) -> None:
    """Call this last, since a change of scale brings back Matplotlib's labels."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        for formatter, replace in (
            (axis.get_major_formatter(), axis.set_major_formatter),
            (axis.get_minor_formatter(), axis.set_minor_formatter),
        ):
            if isinstance(formatter, ScalarFormatter):
                replace(_Linear())
            elif isinstance(formatter, LogFormatterSciNotation):
                replace(_Logarithmic())
