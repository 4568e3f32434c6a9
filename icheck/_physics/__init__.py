"""A model as equations of motion. Every other layer asks these for the forces."""
