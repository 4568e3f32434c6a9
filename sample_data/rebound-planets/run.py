"""The Sun, Jupiter, Saturn and a massless asteroid for 60 years, in au, years and solar masses."""

import rebound

simulation = rebound.Simulation()
simulation.units = "au", "yr", "msun"
simulation.add(m=1.0)
simulation.add(m=9.55e-4, a=5.20, e=0.048, inc=0.023)
simulation.add(m=2.86e-4, a=9.54, e=0.054, inc=0.043, M=2.0)
simulation.N_active = simulation.N
simulation.add(primary=simulation.particles[0], a=2.77, e=0.08, inc=0.18, M=4.0)
simulation.move_to_com()

simulation.integrator, simulation.dt = "whfast", 0.05
simulation.integrator.safe_mode = 0
simulation.save_to_file("archive.bin", interval=3.0, delete_file=True)
simulation.integrate(60.1)
