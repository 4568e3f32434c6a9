"""REBOUND's archives and live simulations."""
