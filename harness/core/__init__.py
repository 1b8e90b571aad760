"""What every layer uses: errors, options, arrays, limits on input, and compiling."""

import time

IMPORTED_AT = time.time_ns()
"""A file that has changed since then may differ from what this process has loaded."""
