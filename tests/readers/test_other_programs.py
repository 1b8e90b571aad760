"""Files as Pyomo and qpsolvers write them."""

import numpy as np
import pyomo.environ as pyomo
import pytest
import qpsolvers
from scipy import sparse

import harness


def hs71(sense=1):
    """Hock and Schittkowski's problem 71."""
    model = pyomo.ConcreteModel()
    x = model.x = pyomo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    cost = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]
    model.goal = pyomo.Objective(expr=sense * (cost + 1), sense=sense)
    model.product = pyomo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    model.sphere = pyomo.Constraint(expr=sum(x[j] ** 2 for j in range(4)) == 40)
    return model


@pytest.mark.parametrize("sense", [1, -1])
def test_a_model_of_pyomos_is_solved(sense, tmp_path):
    hs71(sense).write(str(path := tmp_path / "a.nl"))
    path.write_text(path.read_text().replace("\n", " \n"))  # as an editor may leave it
    result = harness.solve(path)
    assert (result.status, result.objective) == ("solved", pytest.approx(sense * 18.0140173))


def test_a_model_with_integers_or_a_cut_file_is_refused(tmp_path):
    (model := hs71()).write(str(path := tmp_path / "a.nl"))
    path.write_text(path.read_text().rstrip().rpartition("\n")[0])
    with pytest.raises(harness.InputError, match="is cut"):
        harness.solve(path)
    model.x[0].domain = pyomo.Integers
    model.write(str(path))
    with pytest.raises(harness.InputError, match="integer variables"):
        harness.solve(path)


def test_a_program_of_qpsolvers_is_read_and_nothing_is_unpickled(tmp_path):
    rest, path = (np.zeros(2), np.ones((1, 2)), np.array([-4.0])), tmp_path / "a.npz"
    qpsolvers.Problem(2 * np.eye(2), *rest).save(path)
    assert [*harness.solve(path).x] == pytest.approx([-2, -2], rel=1e-5)
    qpsolvers.Problem(np.eye(2), rest[0], sparse.csc_matrix(rest[1]), rest[2]).save(path)
    with pytest.raises(harness.InputError, match="G is a pickled object"):
        harness.read_program(path)
