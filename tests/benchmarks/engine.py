"""The engine's step beside REBOUND's direct leapfrog, on the same star cluster. Needs the `bench` extra."""

from collections.abc import Iterator

import numpy as np
import rebound
from benchmarks.timing import Row, at_most, best_of, faster

from icheck import Model
from icheck._simulate.run import frames
from icheck._simulate.setup import make_setup

COUNT = 10_000
STEPS = 10
SOFTENING = 0.01


def rows() -> Iterator[Row]:
    model = Model(interaction={"kind": "gravity", "constant": 1 / COUNT, "softening": SOFTENING})
    setup = make_setup(model=model, particles=COUNT, period=0.01, periods=1, steps_per_period=STEPS)
    ours, theirs = [], []

    def run_ours():
        """This includes the planning, and the one extra force evaluation with which Verlet starts."""
        ours[:] = frames(setup, STEPS)

    def run_theirs():
        simulation = theirs.pop(0)
        simulation.steps(STEPS)
        theirs.append(simulation)

    theirs += [_leapfrog(setup) for _ in range(3)]
    times = (best_of(run, 3) / STEPS for run in (run_ours, run_theirs))
    yield faster(f"Engine step, N = {COUNT:,}, against REBOUND's direct leapfrog", *times, 3)

    # The two are different second-order methods, so they agree only to their truncation errors.
    kicks = np.array([particle.vxyz for particle in theirs[0].particles]) - setup.velocities
    difference = float(np.linalg.norm(ours[-1].velocities - setup.velocities - kicks) / np.linalg.norm(kicks))
    yield at_most("Engine, relative difference from REBOUND's velocity changes", difference, 1e-3)


def _leapfrog(setup):
    simulation = rebound.Simulation()
    simulation.integrator, simulation.gravity = "leapfrog", "basic"
    simulation.G, simulation.softening, simulation.dt = 1 / COUNT, SOFTENING, setup.stated_step
    for (x, y, z), (vx, vy, vz) in zip(setup.positions, setup.velocities, strict=True):
        simulation.add(m=1.0, x=x, y=y, z=z, vx=vx, vy=vy, vz=vz)
    return simulation
