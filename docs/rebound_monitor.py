"""Check a live REBOUND simulation, with no dump: a small star cluster in a periodic tide."""

import numpy as np
import rebound

import icheck

STARS, SOFTENING, PERIOD = 12, 0.3, 4.0
MODEL = icheck.Model(
    constants={"k0": 0.15, "period": PERIOD},
    focusing={"x": "-k0*cos(2*pi*t/period)", "y": "k0*cos(2*pi*t/period)", "z": "k0"},
    interaction={"kind": "gravity", "constant": 1.0, "softening": SOFTENING},
)


def add_tide(pointer):
    simulation = pointer.contents
    swing = 0.15 * np.cos(2 * np.pi * simulation.t / PERIOD)
    for star in simulation.particles:
        star.ax += swing * star.x
        star.ay -= swing * star.y
        star.az -= 0.15 * star.z


def check(integrator="ias15"):
    rng = np.random.default_rng(1)
    simulation = rebound.Simulation()
    simulation.integrator, simulation.dt, simulation.softening = integrator, PERIOD / 100, SOFTENING
    for (x, y, z), (vx, vy, vz) in zip(*rng.normal(scale=0.4, size=(2, STARS, 3)), strict=True):
        simulation.add(m=1 / STARS, x=x, y=y, z=z, vx=vx, vy=vy, vz=vz)
    simulation.additional_forces = add_tide

    monitor = icheck.Monitor(MODEL, tolerance=1e-5)
    positions, velocities, masses = np.empty((STARS, 3)), np.empty((STARS, 3)), np.empty(STARS)
    for t in np.linspace(0, 2 * PERIOD, 201):
        simulation.integrate(t)
        simulation.serialize_particle_data(xyz=positions, vxvyvz=velocities, m=masses)
        monitor.add(simulation.t, positions, velocities, masses)
    return monitor.report()


if __name__ == "__main__":
    print(check())
