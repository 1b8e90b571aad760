"""Kernels and step loops still run where numba lacks the private names that speed them up."""

import subprocess
import sys

import pytest

SCRIPT = """
import numpy as np
from numba.core import caching
from numba.experimental import structref

del caching.FunctionCache._impl_class, structref._Utils

import harness
from harness.model import objectives

print(objectives.add_linear_term(np.ones(2), np.ones(2), np.ones(2)))
program = {"minimize": lambda x: (x[0] - 1) ** 2, "start": [0.0]}
result = harness.solve_here(program, "nlp", "primal-dual")
print(result.status, result.metrics["compiled"])
"""


@pytest.mark.slow
def test_the_public_way_stands_in():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.stdout.split() == ["3.0", "solved", "False"], done.stderr
    assert done.stderr.count("compiled kernels are not kept on disk") == 1
