"""Whether a symmetric matrix is positive semidefinite, up to the rounding of its entries."""

import numpy as np
from scipy import sparse

from harness.core.vectors import Sparse

_FILE_PRECISION = 1e-5  # files keep about six digits
_DENSE_UP_TO = 2000  # variables; a dense Cholesky factor then takes a tenth of a second


def is_convex(hessian: Sparse) -> bool:
    """Test whether a quadratic is convex, up to the rounding of its entries.

    Parameters
    ----------
    hessian : sparse array
        A symmetric sparse matrix.

    Returns
    -------
    bool
        Whether it is positive semidefinite, once each entry may change in its sixth digit.
    """
    # By Gershgorin, this shift outweighs any change of each entry by the fraction _FILE_PRECISION.
    weights = abs(hessian).sum(axis=1)
    used = np.flatnonzero(weights)
    if np.all(2 * hessian.diagonal() >= weights):
        return True
    shift = _FILE_PRECISION * weights[used] + 1e-14 * weights.max()
    shifted = hessian[used][:, used] + sparse.diags_array(shift)
    try:
        if used.size <= _DENSE_UP_TO:
            np.linalg.cholesky(shifted.toarray())
            return True
        from scipy.sparse.linalg import splu

        # Without pivoting, LU is LDLᵀ, and D has the signs of the eigenvalues.
        factors = splu(
            shifted.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except (np.linalg.LinAlgError, RuntimeError):
        return False
    return bool(np.all(factors.U.diagonal() > 0) and np.all(factors.perm_r == factors.perm_c))
