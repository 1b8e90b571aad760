"""Smooth convex programs in random units, whose optimum is planted by the KKT conditions."""

import numpy as np


def planted(seed, size=12, count=6, decades=2):
    """The entries for `nlp`, and the optimal value."""
    rng = np.random.default_rng(seed)
    units, row_units = (10 ** rng.uniform(-decades, decades, n) for n in (size, count))
    price, best = 10 ** rng.uniform(-decades, decades), rng.normal(size=size)
    mix, centres = rng.normal(size=(size, size)) / size**0.5, rng.normal(size=(count, size))
    y = rng.uniform(0.1, 1, count) * (np.arange(count) % 2)

    def curved(u):
        return np.logaddexp(0, mix @ u).sum() + u @ u / 4, 1 / (1 + np.exp(-mix @ u)) @ mix + u / 2

    def balls(u):
        return ((u - centres) ** 2).sum(axis=1) / 2

    linear = -curved(best)[1] - y @ (best - centres)
    entries = {
        "minimize": lambda x: price * (curved(x / units)[0] + linear @ (x / units)),
        "gradient": lambda x: price * (curved(x / units)[1] + linear) / units,
        "start": units * rng.normal(size=size) * (seed % 2),
        "subject_to": {
            "function": lambda x: row_units * balls(x / units),
            "jacobian": lambda x: row_units[:, None] * (x / units - centres) / units,
            "upper": row_units * (balls(best) + (y == 0)),
        },
    }
    return entries, price * (curved(best)[0] + linear @ best)
