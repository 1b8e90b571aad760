"""The asv suites. They need generated data only."""

import os

# As in the runner's workers, and before NumPy is imported. With no threads, asv can fork.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
