"""Bounds on the true score, and the verdict that follows from them."""
