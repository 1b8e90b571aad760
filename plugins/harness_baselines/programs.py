"""A model in the shapes that QP libraries take."""

import numpy as np
from scipy import sparse

from harness import Box, Model, Quadratic, Sparse, Unsupported


def program_of(model: Model) -> tuple[Quadratic, Sparse, Sparse, Box]:
    """The objective, the upper triangle of Q by columns, A by rows, and the bounds."""
    objective, hessian, matrix, box = model.explicit()
    if not model.rows.hard.all():
        raise Unsupported("it takes linear and quadratic programs, whose rows are constraints")
    full = hessian.csr if hessian else sparse.csr_array((model.size, model.size))
    return objective, as_csc(sparse.triu(full)), matrix.csr, box


def as_csc(matrix: Sparse) -> Sparse:
    csc = sparse.csc_matrix(matrix)
    csc.indices, csc.indptr = csc.indices.astype(np.int32), csc.indptr.astype(np.int32)
    return csc
