"""Sparse dumps of the written-out systems, and replays of them without the checker around."""

import numpy as np
from studies.calibration import thinned
from studies.systems import KINDS, TUNING
from support.written_out import Trial

import icheck
from icheck._methods.replay.gaps import Bodies
from icheck._methods.replay.problem import Hypothesis, ReplayProblem
from icheck._methods.replay.replayer import Replayer

SYSTEMS = TUNING | KINDS


def trial_of(name, count=12, periods=4, steps=128, **keywords):
    return Trial(SYSTEMS[name], SYSTEMS[name].count or count, 1, periods, steps, **keywords)


def sparse(trial, gap):
    """The run dumped every `gap` periods, its model, and the report on every step up to the last of those dumps."""
    every_step, stride = trial.run(), round(gap * trial.steps)
    data = thinned(every_step, stride)
    kept = {
        key: every_step[key][: (len(data["time"]) - 1) * stride + 1]
        for key in ("time", "positions", "velocities")
    }
    return data, trial.model, icheck.validate(every_step | kept, trial.model, 1e9, replay="never")


def reached(model, state, start, end, hypothesis=None, masses=1.0, charges=1.0):
    """(2, N, D): where a replay takes `state`."""
    model, (_, count, size) = icheck.Model(**model), np.shape(state)
    properties = np.array([np.broadcast_to(each, count) for each in (masses, charges, 1.0, 0.0)], dtype=float)
    bodies = Bodies(properties, np.arange(count), count * (model.interaction.kind != "none"), True, 1.0, 1.0)
    times = np.array([[start, end]], dtype=float)
    replayer = Replayer(
        ReplayProblem(model, "xyz"[:size], bodies, 0.0, 0.0, end), hypothesis or Hypothesis(), times
    )
    return replayer.reach(np.array([state], dtype=float), times, 1e8)[0]
