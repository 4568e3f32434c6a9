import numpy as np
import pytest

from icheck._input.digits import rounding, rounding_step

WAYS = {
    form: lambda x, form=form: float(f"{x:{form}}") for form in (".2g", ".3g", ".6g", ".8e", ".12g", ".7f")
}
WAYS |= {
    "single": lambda x: float(np.float32(x)),
    "single, shortest": lambda x: float(str(np.float32(x))),
    "single, nine digits": lambda x: float(f"{np.float32(x):.9g}"),
    "single, twelve digits": lambda x: float(f"{float(np.float32(x)):.12g}"),
}


@pytest.mark.parametrize("scale", [2e-6, 3e-3, 40.0])
@pytest.mark.parametrize("way", WAYS)
def test_the_bound_holds_and_is_not_far_above_the_true_error(way, scale):
    true = np.random.default_rng(0).normal(size=(400, 3)) * scale
    stored = np.vectorize(WAYS[way])(true)
    relative, absolute = rounding_step(stored)
    ratio = (np.abs(stored - true) / (relative * np.abs(true) + absolute)).max()
    # The shortest digits of a single are off by up to its own rounding again.
    assert 0.3 < ratio <= (2 if way == "single, shortest" else 1.001)


def test_full_precision_and_values_without_digits():
    for values in (np.random.default_rng(0).normal(size=50), [], [0.0, np.nan, np.inf], [1e-320]):
        assert rounding(values) < 3e-16


def test_round_values_are_taken_as_chosen():
    assert rounding([1.0, 0.0, 0.5]) == rounding(np.arange(1, 10) / 10) == 5e-3
