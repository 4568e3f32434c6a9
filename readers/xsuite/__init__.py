"""Xsuite's monitors, and its line as the model."""
