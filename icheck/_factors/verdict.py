"""The tuned factors of the score and the verdict."""

from dataclasses import dataclass


@dataclass(frozen=True)
class VerdictFactors:
    """What weighs the parts of the score, and what splits a run into the stretches that are judged."""

    plane_weight: float = 1 / 20
    """Of the plane and particle figures in the score. In sound runs they are 2 to 16 times the invariants' curves."""

    pair_share: float = 0.02
    """The share of the tolerance that the tree's error in the pair sums may take. The bounds get a multiple."""

    small_correction: float = 0.03
    """Neglected physics up to this relative size widens the bounds. Beyond it, a first-order estimate means nothing."""

    false_joint: float = 2.0
    """Parts that are joined at a reset counter may score this many times the sum of their own scores. If they score
    more, the drive began anew, and they are judged apart."""

    end_on_time: float = 0.5
    """The first or last dump is taken as free of the stated lag only if that leaves at most this share of the score.
    A smaller gain can be chance, and would hide part of a true error."""

    window_slack: float = 1e-12
    """A dump this close to `[check] start` or `end`, relatively, is inside: codes reach one time by different sums."""

    content_slack: float = 1e-10
    """The total mass or charge may change by this share, beyond the file's digits, in the same population. Codes that
    reorder their particles sum them in another order."""

    fewest_for_a_grid: int = 5
    """With fewer dumps, rounded times fit some even grid by chance, so they are not put on one."""

    chosen_times: float = 1e-4
    """Of so few dumps, times whose digits are coarser than this are taken as chosen, like 0.25, and so as exact."""

    grid_slack: float = 0.5
    """Rounded times may miss the fitted grid by their own error and this share of the largest: the fit errs too."""

    clearly_worse: float = 1.5
    """A run fails its baseline if it scores this many times more. Round-off alone sends a rerun along another path."""

    order_slack: float = 0.3
    """By this much the observed order may miss the expected one: more than a fit over a few steps scatters, and well
    short of the gap between whole orders."""
