"""Runs whose faults are hard to name, from the tests' own codes. Each function gives the arguments of `validate`."""

from dataclasses import replace

import numpy as np
from studies.calibration import thinned
from support import planets
from support.replaying import trial_of
from support.tracker import track


def trap(
    name,
    every=4,
    tolerance=1e-4,
    softening=None,
    count=12,
    periods=4,
    steps=128,
    integrator="verlet",
    **fault,
):
    """A written-out system, dumped every so many steps. With a `softening`, the model states that and not the run's."""
    trial = trial_of(name, count, periods, steps, integrator=integrator).with_fault(**fault)
    model = trial.model
    if softening is not None:
        model["interaction"] = model["interaction"] | {"softening": softening}
    return trial.run(every), model, tolerance


def orbits(seed, integrator, step, dumps, every, tolerance=1e-5, pair=1.0):
    return planets.run(planets.system(seed), integrator, step, dumps, every, pair), planets.MODEL, tolerance


def changed_step(name, ratio, every=4):
    """From the middle on the dumps are `ratio` times as far apart, but their times go on as before."""
    trial = trial_of(name, steps=256)
    rows = np.append(np.arange(0, 512, every), np.arange(512, 1025, round(ratio * every)))
    data = trial.run()
    data |= {key: data[key][rows] for key in ("positions", "velocities")}
    return data | {"time": every / 256 * np.arange(len(rows))}, trial.model, 1e-4


def adaptive(name, rtol, every=4, count=6, tolerance=1e-5):
    trial = trial_of(name, count)
    return thinned(trial.adaptive(rtol), every), trial.model, tolerance


def beamline(folder, stated, changes=(), tolerance=1e-4, tamper=None, **actual):
    """A run with the deck of `stated`. In the run, the elements have these `changes` and the line `actual` options."""
    line = replace(stated, **actual)
    for name, keys in dict(changes).items():
        line = line.changed(name, **keys)
    folder = track(line, folder / "run", tamper)
    (folder / "input.in").write_text(stated.deck())
    return folder, None, tolerance


def with_a_constant(data, model, tolerance, share):
    """The model with a constant `k` that scales all its focusing along x and y, and this `share` of that along z."""
    focusing = {axis: f"k*({text})" for axis, text in model["focusing"].items()}
    focusing["z"] = f"({share}*k + {1 - share})*({model['focusing']['z']})"
    return data, model | {"constants": {"k": 1.0}, "focusing": focusing}, tolerance
