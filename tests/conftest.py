"""Settings and fixtures for all tests."""

import os

# Each worker has one core. A BLAS thread that waits for work would spin on the other worker's.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
