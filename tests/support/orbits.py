"""Small REBOUND runs."""

import numpy as np
import rebound


def planets(integrator="ias15", dt=0.01, **settings):
    """A star and two planets, the inner with a period of 2π. A setting that is not REBOUND's is the integrator's."""
    simulation = rebound.Simulation()
    simulation.add(m=1.0)
    simulation.add(m=1e-2, a=1.0, e=0.1, inc=0.1)
    simulation.add(m=5e-3, a=2.1, e=0.2, inc=0.2, Omega=1.0, f=2.0)
    simulation.move_to_com()
    simulation.integrator, simulation.dt = integrator, dt
    for key, value in settings.items():
        setattr(simulation if hasattr(rebound.Simulation, key) else simulation.integrator, key, value)
    return simulation


def with_asteroids(simulation, mass, kind):
    simulation.N_active, simulation.testparticle_type = simulation.N, kind
    simulation.testparticle_hidewarnings = 1
    for a, f in ((3.4, 0.0), (4.0, 0.3)):
        simulation.add(m=mass, a=a, inc=0.1, f=f)
    return simulation


def advancing(simulation, end=6.0, dumps=12):
    """Stops only after whole steps, and leaves a run that is not in safe mode between two half steps."""
    yield simulation
    for time in np.linspace(0, end, dumps + 1)[1:]:
        if simulation.integrator in ("ias15", "bs"):
            simulation.integrate(time)
        else:
            simulation.steps(round((time - simulation.t) / simulation.dt))
        yield simulation


def archived(simulation, path, end=6.0):
    """As users write it: a snapshot after the step that passes each interval."""
    simulation.save_to_file(str(path), interval=abs(end) / 12, delete_file=True)
    simulation.integrate(end, exact_finish_time=0)
    return path


def drag(pointer):
    for particle in pointer.contents.particles:
        particle.ax -= 0.01 * particle.vx
        particle.ay -= 0.01 * particle.vy
        particle.az -= 0.01 * particle.vz
