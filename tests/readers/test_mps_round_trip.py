"""What `write_mps` writes is the same program, to our reader and to HiGHS's."""

import highspy
import numpy as np
import pytest
from scipy import sparse

import harness

NAMES = [
    *("name", "OBJSENSE", "bound", "qsection", "Rhs", "ranges", "rows", "endata", "max", "cost"),
    *("range", "r0", "x1", "free", "N", "UP", "marker", "sos", "quadobj", "a", "b", "inf", "1e3"),
]


def limits(rng, count):
    ends = np.sort(rng.choice([-np.inf, -6e19, -2.5, 0, 1, 7], (2, count)), axis=0)
    ends[1, ends[0] == -6e19] = 6e19
    ends[1, (ends[1] < -1e19) | (rng.random(count) < 0.2)] = np.inf
    return ends


@pytest.mark.parametrize("seed", range(150))
def test_a_program_survives(seed, tmp_path):
    rng, path = np.random.default_rng(seed), tmp_path / "a.mps"
    c, a, q = (rng.integers(-3, 4, shape) / 4 for shape in (2, (3, 2), (2, 2)))
    q, rows, bounds = np.triu(q) + 2 * np.eye(2), limits(rng, 3), limits(rng, 2)
    given = {"c": c, "matrix": sparse.csr_array(a), "hessian": sparse.csr_array(q)}
    given |= dict(zip(("row_lower", "row_upper", "lower", "upper"), [*rows, *bounds], strict=True))
    names = [*map(str, rng.choice(NAMES, 2, replace=False))]
    harness.write_mps(harness.Program(**given, names=names), path)
    expected = [c, a, (q + q.T) / 2, *rows, *bounds]

    ours = harness.read_program(path)
    ends = [ours.row_lower, ours.row_upper, ours.lower, ours.upper]
    np.testing.assert_equal(
        [ours.c, ours.matrix.toarray(), ours.hessian.toarray(), *ends], expected
    )

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)).name != "kError"
    lp, hessian = (model := highs.getModel()).lp_, model.hessian_
    matrix, half = (
        sparse.csc_array((each.value_, each.index_, each.start_), shape).toarray()
        for each, shape in ((lp.a_matrix_, (3, 2)), (hessian, (2, 2)))
    )
    ends = [lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_]
    theirs = [lp.col_cost_, matrix, half + np.tril(half, -1).T, *ends]
    np.testing.assert_equal([*map(np.array, theirs)], expected)
