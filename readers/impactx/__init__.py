"""ImpactX's output and its deck."""
