"""The network as the paper's figure 2 gives it, with no scaling, active set or line search."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from harness import Box, Candidate, Model, Unsupported, Vector, norm, require_memory

# Relative to the point: our reading of the paper's "converged" and "stationary".
_STILL = 1e-7
_MOST_PROJECTIONS = 1000  # in a cycle, only so that a hopeless one ends


def printed_cycles(model: Model, dt: float) -> Iterator[Candidate]:
    """v is x, then each row's value within its limits, which is (28) but for a sign and a shift."""
    rows, box, size = model.rows, model.domain, model.size
    x = model.starting_point()
    if not (rows.operator.derivative(x).as_sparse() and isinstance(box, Box) and rows.hard.all()):
        raise Unsupported("it takes a box and constraints that have a Jacobian matrix")
    require_memory(
        8.0 * rows.count * (size + 3 * rows.count), "the printed network", "use step=adaptive"
    )
    ramp = Box(np.append(box.lower, rows.lower), np.append(box.upper, rows.upper))
    has_slack = (rows.lower < rows.upper).astype(float)

    def projected(v: Vector) -> tuple[Vector, Vector]:
        """(39), then the ramp (9); and the correction's multipliers."""
        jacobian = rows.operator.derivative(v[:size]).as_sparse()
        assert jacobian
        dense = jacobian.csr.toarray()
        gram = dense @ dense.T + np.diag(has_slack)
        misfit = rows.operator.apply(v[:size]) - v[size:]
        try:
            weights = np.linalg.solve(gram, misfit)
        except np.linalg.LinAlgError:
            weights = np.linalg.lstsq(gram, misfit)[0]
        return ramp.project(v - np.append(weights @ dense, -has_slack * weights)), weights

    v = np.append(x, np.clip(rows.operator.apply(x), rows.lower, rows.upper))
    before = None
    for cycle in count():
        y = np.zeros(rows.count)
        for _ in range(_MOST_PROJECTIONS):
            last, (v, weights) = v, projected(v)
            y += weights / dt
            if not norm(v - last) > _STILL * norm(v):
                break
        rests = before is not None and not norm(v - before) > _STILL * norm(v)
        metrics = {"flow_time": cycle * dt}
        yield Candidate(v[:size], y, cycle, cycle, note="the network came to rest", metrics=metrics)
        if rests:
            return
        # Equation (10).
        before = v
        v = v - dt * np.pad(model.objective.evaluate(v[:size])[1], (0, rows.count))
