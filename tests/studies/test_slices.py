"""A quick slice of each study in docs/. `python tests/run_studies.py` runs them whole."""

import pytest
from studies import calibration, diagnosis, errors
from support.systems import SYSTEMS


@pytest.fixture(scope="module")
def outcomes():
    return [outcome for seed in range(len(SYSTEMS)) for outcome in calibration.outcomes(seed)]


def test_verdicts_can_be_trusted(outcomes):
    assert {outcome.verdict for outcome in outcomes} == {"pass", "fail", "inconclusive"}
    assert [outcome for outcome in outcomes if outcome.false_pass or outcome.false_fail] == []
    assert sum(outcome.covered for outcome in outcomes) >= 0.99 * len(outcomes)
    dense = [o.verdict for o in outcomes if o.dumps_per_period >= 16 and o.precision == "full"]
    assert dense.count("inconclusive") <= 0.1 * len(dense)


def test_random_faults_are_named():
    cases = list(filter(None, map(diagnosis.case, range(len(SYSTEMS)))))
    assert len(cases) >= 10
    assert [case for case in cases if not case.right] == []


def test_the_score_follows_the_error_of_the_sizes():
    assert all(
        0.01 < entry.error / entry.score < 100 for seed in range(2) for entry in errors.size_errors(seed)
    )


def test_the_documented_blind_spot():
    report, error = errors.unseen_fault()
    assert report.verdict == "pass"
    assert error > 0.01
