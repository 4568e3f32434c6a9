"""Check the accuracy of time-dependent particle simulations from their output."""
