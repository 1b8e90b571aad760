"""The energy of a model whose rows, if it has any, are squared costs."""

import numpy as np

from harness import Model, ModelSystem, Unsupported, system_of


def smooth_system(model: Model) -> ModelSystem:
    if np.isinf(model.rows.stiffness).any():
        raise Unsupported("it needs a smooth energy: bounds, but no constraints or L1 rows")
    system = system_of(model)
    system.recentre(*np.zeros((2, model.rows.count)))
    return system
