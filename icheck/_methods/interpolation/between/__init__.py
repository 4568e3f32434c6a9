"""The sums over the particles at any time between the dumps. `interpolant` is the way in."""
