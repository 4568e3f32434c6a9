"""A quick slice of each study in docs/. `python tests/run_studies.py` runs them whole."""

import pytest
from studies import calibration, diagnosis, errors, lattices, sparse
from studies.systems import TUNING
from support.systems import SYSTEMS

pytestmark = pytest.mark.study


@pytest.fixture(scope="module")
def outcomes():
    """A small run of each system that the factors were set on."""
    small = (seed for seed in range(100) if calibration.draw(TUNING, seed)[1].count <= 32)
    seeds = {seed % len(TUNING): seed for seed in sorted(small, reverse=True)}.values()
    return [outcome for seed in seeds for outcome in calibration.outcomes(TUNING, seed)]


def test_verdicts_can_be_trusted(outcomes):
    assert {outcome.verdict for outcome in outcomes} == {"pass", "fail", "inconclusive"}
    assert [each for each in outcomes if each.false_pass or each.false_fail or each.blind_pass] == []
    # Fourteen runs scatter about the whole study's 99 % and 10 %, so these allow for one or two more.
    assert sum(outcome.covered for outcome in outcomes) >= 0.98 * len(outcomes)
    dense = [o.verdict for o in outcomes if o.dumps_per_period >= 32 and o.form == "full"]
    assert dense.count("inconclusive") <= 0.2 * len(dense)


def test_verdicts_on_sparse_dumps_can_be_trusted():
    found = [outcome for seed in (0, 1, 2, 3, 5, 6) for outcome in sparse.outcomes(TUNING, seed)]
    assert {outcome.method for outcome in found} == {"interpolation", "twin", "replay"}
    assert {outcome.verdict(1e-4) for outcome in found} >= {"pass", "fail"}
    assert [outcome for outcome in found if outcome.is_ever_false] == []


def test_random_faults_are_named_from_sparse_dumps():
    cases = list(filter(None, (diagnosis.case(seed, is_sparse=True) for seed in range(8, 20))))
    assert len(cases) >= 10
    assert [case for case in cases if not case.right] == []


def test_random_faults_are_named():
    cases = list(filter(None, map(diagnosis.case, range(len(SYSTEMS)))))
    assert len(cases) >= 10
    assert [case for case in cases if not case.right] == []


@pytest.mark.parametrize("first", [0, 18])
def test_random_lattices_are_judged_and_their_faults_named(first):
    """A correct and a faulty run of each family, by the tests' own code."""
    found = [lattices.outcome(seed) for seed in range(first, first + 2 * len(lattices.FAMILIES))]
    # Statistics alone cannot tell a skew quadrupole's effect from that of the space charge.
    decided = [each for each in found if (each.family, each.output) != ("space charge", "statistics")]
    assert [each.verdict for each in decided] == ["fail" if each.planted else "pass" for each in decided]
    assert [each for each in found if each.is_false or (each.planted and not each.is_named)] == []


def test_the_score_follows_the_error_of_the_sizes():
    assert all(
        0.01 < entry.error / entry.score < 100 for seed in range(2) for entry in errors.size_errors(seed)
    )
