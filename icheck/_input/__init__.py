"""What readers hand to the checker."""
