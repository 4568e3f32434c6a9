"""The evidence on a beam along elements with a kind, whose variable is the path length s."""
