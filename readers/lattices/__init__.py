"""What the lattices of several codes share."""
