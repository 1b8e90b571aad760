"""The decision boundary of a classifier on two features."""

import numpy as np
from scipy import sparse

from harness import Picture, Plot, Series
from harness_problems.svm.dataset import Dataset, Decision

_GRID = 90  # points to a side: a smooth boundary at a figure's size


def boundary_picture(data: Dataset, decide: Decision) -> Picture:
    if data.train.points.shape[1] != 2:
        return []
    points, signs = data.train.points.toarray(), data.train.signs
    axes = np.linspace(points.min(axis=0), points.max(axis=0), _GRID).T
    grid = np.stack(np.meshgrid(*axes), axis=-1)
    values = decide(sparse.csr_array(grid.reshape(-1, 2))).reshape(_GRID, _GRID)
    crossings = []
    for places, heights in ((grid, values), (grid.swapaxes(0, 1), values.T)):
        crossed = (heights[:-1] > 0) != (heights[1:] > 0)
        share = (heights[:-1][crossed] / (heights[:-1] - heights[1:])[crossed])[:, None]
        crossings.append((1 - share) * places[:-1][crossed] + share * places[1:][crossed])
    edge = np.concatenate(crossings)
    series = [
        Series.of(f"class {sign:+d}", points[signs == sign, 0], points[signs == sign, 1], "points")
        for sign in (-1, 1)
    ]
    across, up = data.names or ("feature 0", "feature 1")
    return [
        Plot(
            "Decision boundary",
            across,
            up,
            [*series, Series.of("boundary", edge[:, 0], edge[:, 1], "dots")],
        )
    ]
