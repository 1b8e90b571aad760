"""The sparse LDLᵀ, against SciPy's LU."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from harness import KKT


def grid(side):
    """A cube's differences: the pattern on which nested dissection beats minimum degree."""
    step, one = (
        sparse.eye_array(side - 1, side) - sparse.eye_array(side - 1, side, k=1),
        sparse.eye_array(side),
    )
    axes = [(step, one, one), (one, step, one), (one, one, step)]
    return sparse.vstack([sparse.kron(sparse.kron(a, b), c) for a, b, c in axes]).T.tocsr()


def random(rng, rows, size, density):
    return sparse.random_array((rows, size), density=density, rng=rng).tocsr()


MATRICES = {
    "no rows": lambda rng: sparse.csr_array((0, 5)),
    "empty rows and columns": lambda rng: random(rng, 30, 40, 0.02),
    "wide": lambda rng: random(rng, 150, 900, 0.02),
    "tall": lambda rng: random(rng, 600, 90, 0.04),
    "full": lambda rng: random(rng, 140, 170, 1.0),
    "dense columns": lambda rng: sparse.hstack(
        [random(rng, 500, 900, 0.003), random(rng, 500, 3, 1.0)]
    ),
    "cube": lambda rng: grid(12),
}


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("name", MATRICES)
def test_one_substitution_solves_the_system(name, curved):
    rng = np.random.default_rng(0)
    matrix = sparse.csr_array(MATRICES[name](rng))
    rows, size = matrix.shape
    root = random(rng, size // 4, size, min(2 / size, 1)) * curved
    hessian = sparse.csr_array(root.T @ root)
    kkt = KKT(hessian if curved else None, matrix)
    for unit, active in [(1e-8, None), (1.0, rng.random(rows) < 0.5), (1e8, None)]:
        primal, dual = (
            rng.uniform(0.1, 10, size) * unit**0.25,
            rng.uniform(0.1, 10, rows) / unit**0.25,
        )
        kept = matrix if active is None else sparse.diags_array(1.0 * active) @ matrix
        whole = sparse.block_array(
            [[hessian + sparse.diags_array(primal), kept.T], [kept, sparse.diags_array(-dual)]]
        )
        b = unit * rng.normal(size=size + rows)
        kkt.factor(primal, dual, active)
        expected = spsolve(whole.tocsc(), b, "MMD_AT_PLUS_A")
        assert kkt.substitute(b) == pytest.approx(expected, abs=1e-9 * np.abs(expected).max())


def test_dependent_rows_are_repaired_only_where_that_is_asked():
    kkt, sides = KKT(None, sparse.csr_array(np.ones((2, 4)))), (np.ones(4), np.full(2, 1e-300))
    with pytest.raises(RuntimeError, match="zero pivot"):
        kkt.factor(*sides)
    kkt.factor(*sides, repair=True)
    assert kkt.solve(np.array([0, 0, 0, 0, 2.0, 2.0]))[0][:4] == pytest.approx([0.5] * 4)
