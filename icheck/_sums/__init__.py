"""Frames and moment tables, reduced to the few sums that the balance laws need."""
