"""How the time to differentiate a formula grows with its length."""

from time import perf_counter

import numpy as np

import harness


def _seconds(size: int) -> float:
    """To read a formula that couples all its variables, and to find its gradient."""
    names = [f"x{j}" for j in range(size)]
    formula = " + ".join(f"({name} - 1)^2" for name in names) + f" + ({' + '.join(names)})^2"
    entries, began = {"minimize": formula, "variables": dict.fromkeys(names, 0.5)}, perf_counter()
    model = harness.find_problem("nlp").from_arrays(entries, np.random.default_rng(0)).model
    model.gradient(model.starting_point())
    return perf_counter() - began


class Formulas:
    timeout = 300

    def track_ten_times_the_variables(self) -> float:
        """The time for 10,000 over that for 1,000. Linear growth gives 10."""
        _seconds(30)  # the imports
        small = _seconds(1000)
        return _seconds(10_000) / small

    track_ten_times_the_variables.unit = "ratio"  # type: ignore[attr-defined]
