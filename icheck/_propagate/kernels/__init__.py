"""The compiled forces and integrators of a replay. They allocate nothing, and release the interpreter lock."""
