"""Score, floor and verdict."""
