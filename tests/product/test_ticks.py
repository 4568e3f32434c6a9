"""The figures' tick labels are plain text, and still say their numbers."""

import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure

from icheck._report.ticks import use_plain_ticks


@pytest.mark.parametrize(
    ("scale", "limits", "labels"),
    [
        ("linear", (-2e-12, 2e-12), {"−1.5", "2.0", "×10⁻¹²"}),
        ("log", (1e-11, 1e-8), {"10⁻¹⁰", "10⁻⁹"}),
        ("log", (1.5e3, 5e3), {"2×10³", "4×10³"}),
        ("symlog", (-1e3, 1e3), {"−10²", "0", "10²"}),
    ],
)
def test_labels(scale, limits, labels):
    with rc_context({"axes.formatter.use_mathtext": True}):
        figure = Figure()
        axes = figure.add_subplot(yscale=scale, ylim=limits)
        use_plain_ticks(figure)
        figure.draw_without_rendering()
    assert labels <= {
        text.get_text() for text in (*axes.get_yticklabels(which="both"), axes.yaxis.offsetText)
    }
