"""IMPACT-T's output."""
