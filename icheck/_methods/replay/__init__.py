"""Follow the particles from one dump to the next, by the run's own scheme or exactly."""
