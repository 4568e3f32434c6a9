"""Arithmetic from model files: parsed against a whitelist, and never executed as Python."""
