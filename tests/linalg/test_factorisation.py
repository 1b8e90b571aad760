"""The sparse LDLᵀ, against SciPy's LU."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve
from support import slow
from threadpoolctl import threadpool_limits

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
    "tiny": lambda rng: random(rng, 12, 20, 0.3),
    "dense storage": lambda rng: random(rng, 40, 60, 0.1),
    "wide": lambda rng: random(rng, 150, 900, 0.02),
    "tall": lambda rng: random(rng, 600, 90, 0.04),
    "full": lambda rng: random(rng, 140, 170, 1.0),
    "dense columns": lambda rng: sparse.hstack(
        [random(rng, 500, 900, 0.003), random(rng, 500, 3, 1.0)]
    ),
    "cube": lambda rng: grid(12),
}


@pytest.fixture(params=["simplicial", "supernodal"])
def either_factorisation(request, monkeypatch):
    limit = np.inf if request.param == "simplicial" else -1.0
    monkeypatch.setattr("harness.linalg.ldl.sparse._SIMPLICIAL_UP_TO", limit)


@pytest.mark.usefixtures("either_factorisation")
@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("name", [slow(n, when=n == "cube") for n in MATRICES])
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


@pytest.mark.parametrize("name", ["cube", "forest"])
def test_any_number_of_threads_gives_the_same_digits(name, monkeypatch):
    rng = np.random.default_rng(0)
    matrix = sparse.block_diag([grid(7)] * 9) if name == "forest" else MATRICES[name](rng)
    rows, size = matrix.shape
    sides, b = (rng.uniform(0.1, 10, size), np.ones(rows)), rng.normal(size=size + rows)
    answers = []
    for threads in (2, 1, 3, 5):
        for module in ("parallel.threads", "linalg.ldl.supernodal"):
            monkeypatch.setattr(f"harness.{module}.thread_count", lambda count=threads: count)
        kkt = KKT(None, sparse.csr_array(matrix))
        with threadpool_limits(1):
            kkt.factor(*sides)
        answers.append(kkt.substitute(b).tolist())
    assert answers[1:] == answers[:1] * 3


@pytest.mark.usefixtures("either_factorisation")
@pytest.mark.parametrize("dense_up_to", [0, 300])
def test_dependent_rows_are_repaired_only_where_that_is_asked(dense_up_to, monkeypatch):
    monkeypatch.setattr("harness.linalg.kkt._DENSE_UP_TO", dense_up_to)
    kkt, sides = KKT(None, sparse.csr_array(np.ones((2, 4)))), (np.ones(4), np.full(2, 1e-300))
    with pytest.raises(RuntimeError, match="zero pivot"):
        kkt.factor(*sides)
    kkt.factor(*sides, repair=True)
    assert kkt.solve(np.array([0, 0, 0, 0, 2.0, 2.0]))[0][:4] == pytest.approx([0.5] * 4)


@pytest.mark.parametrize("spoilt", [np.nan, np.inf])
def test_a_solve_that_overflowed_is_not_called_exact(spoilt):
    kkt = KKT(None, sparse.csr_array(np.eye(2)))
    kkt.factor(np.ones(2), np.ones(2))
    assert kkt.solve(np.array([1, spoilt, 1, 1]), usual=100.0)[1] == np.inf
    assert kkt.solve(np.zeros(4))[1] == 0
