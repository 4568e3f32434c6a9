"""LAMMPS's dumps and tables, and its deck or log."""
