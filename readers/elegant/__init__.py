"""elegant's output and its input files."""
