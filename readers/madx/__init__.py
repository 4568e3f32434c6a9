"""MAD-X's tracks, and its twiss table as the model."""
