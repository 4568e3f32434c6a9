"""Planetary systems, integrated by REBOUND. G = 1, and the innermost planet's period is 1."""

import numpy as np
import rebound

MODEL = {"interaction": {"kind": "gravity", "constant": 1.0}}
STAR = 4 * np.pi**2


def system(seed):
    """Orbits as REBOUND takes them: two to four planets, and often a massless body on an eccentric orbit."""
    rng = np.random.default_rng([seed, 11])
    sizes = np.cumprod([1.0, *rng.uniform(1.7, 2.4, rng.integers(1, 4))])
    orbits = [{"m": STAR * 10 ** rng.uniform(-5, -3), "a": a, "e": rng.uniform(0, 0.15)} for a in sizes]
    orbits += [{"m": 0.0, "a": 0.6, "e": rng.uniform(0, 0.3)}] * int(rng.random() < 0.5)
    return [
        each | {"inc": rng.uniform(0, 0.1), "omega": rng.uniform(0, 6), "M": rng.uniform(0, 6)}
        for each in orbits
    ]


def simulation(orbits, integrator, step, pair=1.0):
    made = rebound.Simulation()
    made.add(m=STAR)
    for orbit in sorted(orbits, key=lambda each: each["a"]):
        made.add(primary=made.particles[0], **orbit)
    made.move_to_com()
    made.G, made.integrator, made.dt = pair, integrator, step
    return made


def state(made):
    return [[particle.xyz for particle in made.particles], [particle.vxyz for particle in made.particles]]


def run(orbits, integrator, step, dumps, every=1, pair=1.0):
    """Arrays as `validate` takes them: the start, and so many dumps, each after `every` steps."""
    made = simulation(orbits, integrator, step, pair)
    time, states = step * every * np.arange(dumps + 1), [state(made)]
    for t in time[1:]:
        made.integrate(t) if integrator == "ias15" else made.steps(every)
        states.append(state(made))
    positions, velocities = np.moveaxis(states, 1, 0)
    masses = np.array([particle.m for particle in made.particles])
    return {"time": time, "positions": positions, "velocities": velocities, "masses": masses}
