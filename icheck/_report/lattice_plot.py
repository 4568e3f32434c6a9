"""The lattice along s, and each element's share of the error."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from icheck._report.formatting import printable

Entries = Sequence[Mapping[str, Any]]
# The colour of each symbol, its bottom and its height. A quadrupole stands above or below the axis by its sign.
_LOOKS = {
    "bend": ("#0072B2", -0.55, 1.1),
    "quadrupole": ("#D55E00", 0.0, 1.0),
    "solenoid": ("#009E73", -0.4, 0.8),
    "cavity": ("#E69F00", -0.75, 1.5),
    "multipole": ("#CC79A7", -0.65, 1.3),
    "other": ("0.45", -0.3, 0.6),
}
_THINNEST = 0.004  # of the line's length
_MOST_NAMES, _NAMED_FROM = 5, 0.05


def _spans(entries: Entries) -> tuple[Any, Any]:
    """Where each element starts on the page and how wide it is. Negative lengths are unfolded."""
    lengths = np.abs([entry["length"] for entry in entries])
    if not lengths.any():
        return np.arange(len(entries)) + 0.2, np.full(len(entries), 0.6)
    widths = np.maximum(lengths, _THINNEST * lengths.sum())
    return np.cumsum(lengths) - (lengths + widths) / 2, widths


def distance_label(entries: Entries) -> str:
    lengths = [entry["length"] for entry in entries]
    return "element" if not any(lengths) else "distance travelled (m)" if min(lengths) < 0 else "$s$ (m)"


def _bars(axes: Axes, starts: Any, widths: Any, bottoms: Any, tops: Any, **style: Any) -> None:
    """As one collection, since a ring has thousands."""
    xs = np.stack([starts, starts + widths, starts + widths, starts], axis=1)
    ys = np.stack(np.broadcast_arrays(bottoms, bottoms, tops, tops, starts)[:4], axis=1)
    axes.add_collection(PolyCollection(list(np.stack([xs, ys], axis=2)), linewidths=0, **style))


def draw_lattice(axes: Axes, entries: Entries, narrow: bool) -> None:
    starts, widths = _spans(entries)
    symbols, signs = (np.array([entry[key] for entry in entries]) for key in ("symbol", "sign"))
    axes.axhline(0.0, color="0.3", linewidth=0.8, zorder=0)
    keys = []
    for symbol, (colour, bottom, height) in _LOOKS.items():
        if (shown := symbols == symbol).any():
            top = height * signs[shown] if symbol == "quadrupole" else bottom + height
            _bars(axes, starts[shown], widths[shown], bottom, top, facecolors=colour)
            keys.append(Patch(color=colour, label=symbol))
    axes.set(ylim=(-1.15, 1.15), yticks=[], title="(a) Lattice")
    axes.grid(visible=False)
    if keys:
        axes.legend(
            handles=keys,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=2 if narrow else len(keys),
            borderaxespad=0.1,
        )


def draw_shares(axes: Axes, entries: Entries, is_negligible: bool, narrow: bool) -> None:
    starts, widths = _spans(entries)
    shares, judged = (np.array([entry[key] for entry in entries]) for key in ("share", "is_judged"))
    top = 125 * (shares.max(initial=0.0) or 0.8)
    _bars(axes, starts, widths, 0.0, 100 * shares, facecolors="0.65" if is_negligible else "#0072B2")
    title = "(b) Each element's share of the error" + ", which is within the tolerance" * is_negligible
    if not judged.all():
        skipped = ~judged.astype(bool)
        _bars(axes, starts[skipped], widths[skipped], 0.0, top, facecolors="#F0E442", alpha=0.35, zorder=0)
        title += " (yellow: not judged)"
    right = (starts + widths).max(initial=1e-300)
    axes.set_axisbelow(True)
    labelled: list[float] = []
    apart = 0.15 if narrow else 0.06
    for index in np.argsort(-shares)[:_MOST_NAMES]:
        middle = starts[index] + widths[index] / 2
        if shares[index] >= _NAMED_FROM and all(abs(middle - other) > apart * right for other in labelled):
            side = "left" if middle < 0.04 * right else "right" if middle > 0.96 * right else "center"
            name = printable(entries[index]["name"])[:20]
            axes.text(middle, 100 * shares[index], name, ha=side, va="bottom", parse_math=False)
            labelled.append(middle)
    axes.set(
        xlim=(starts.min(initial=0.0), right),
        ylim=(0, top),
        title=textwrap.fill(title, 42) if narrow else title,
        ylabel="%",
        xlabel=distance_label(entries),
    )
