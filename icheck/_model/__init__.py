"""The physics that a run was meant to follow."""
