"""Each word of `[[outside]]` means the same for a run in time and along a lattice."""

import numpy as np
import pytest
from support.lines import line
from support.tracker import track

import icheck

CELL = [
    {"name": "qf", "length": 0.3, "x": 4.0},
    {"name": "gap", "length": 0.4},
    {"name": "qd", "length": 0.3, "x": -3.0},
]


def in_time(_, fault):
    """Exact motion through hard-edge elements, with one of them wrong, or with a departure that no element explains."""
    time, state = np.arange(201) / 50, np.random.default_rng(1).normal(size=(2, 20))
    states = [state]
    for middle in (time[:-1] + 0.01) % 1:
        k = (4.4 if fault == "element" else 4.0) if middle < 0.3 else 0.0 if middle < 0.7 else -3.0
        omega = np.sqrt(k + 0j) or 1e-9
        cosine, sine = np.cos(0.02 * omega), np.sin(0.02 * omega)
        state = np.array([[cosine, sine / omega], [-omega * sine, cosine]]).real @ state
        states.append(state := state * [[1.0], [0.999 if fault == "all along" else 1.0]])
    x, v = np.moveaxis(states, 1, 0)[..., None]
    model = {"lattice": CELL, "interaction": {"kind": "none"}, "particles": {"mass": 1.0}}
    return (time, x, v), model


def along_a_lattice(folder, fault):
    def cool(step, beam):
        beam.z[1] *= 0.99 if 2 <= step <= 9 else 1.0

    stated = line([each for each in line().elements[1:-1] if each["name"] not in ("edge", "b1")])
    actual = stated.changed("q1", k=2.2) if fault == "element" else stated
    track(actual, folder / "run", cool if fault == "all along" else None)
    (folder / "input.in").write_text(stated.deck())
    return folder / "run", icheck.Model.from_file(folder / "input.in").to_dict()


# The verdicts on a sound run, on one with a wrong element, and on one that departs all along.
VERDICTS = {
    None: ("pass", "fail", "fail"),
    "everywhere": ("inconclusive", "inconclusive", "inconclusive"),
    "lengths": ("inconclusive", "inconclusive", "inconclusive"),
    "bends": ("pass", "fail", "fail"),  # neither run has one
    "unknown": ("pass", "inconclusive", "inconclusive"),
    "unseen": ("pass", "inconclusive", "inconclusive"),
    "unstated": ("pass", "fail", "inconclusive"),
    "omitted": ("pass", "fail", "inconclusive"),
    "apertures": ("pass", "fail", "fail"),
}


@pytest.mark.parametrize("made", [in_time, along_a_lattice])
@pytest.mark.parametrize(("column", "fault"), [(0, None), (1, "element"), (2, "all along")])
def test_a_word_has_one_meaning(tmp_path, made, column, fault):
    data, model = made(tmp_path, fault)
    for where, verdicts in VERDICTS.items():
        outside = [{"name": "ghosts", "where": where, "remedy": "Exorcise."}] if where else []
        report = icheck.validate(data, model | {"outside": outside})
        assert (where, report.verdict) == (where, verdicts[column])
        if report.verdict == "inconclusive":
            assert (report.diagnosis[0].cause, report.diagnosis[0].name) == ("outside_model", "ghosts")
            assert report.diagnosis[0].message.endswith("Exorcise.") == (
                where not in ("everywhere", "lengths")
            )
