"""ASTRA's output."""
