"""OPAL's output."""
