"""A plain function is a method, and a user's library is treated as ours are."""

import math

import numpy as np
import pytest
from support import cli_rows, write

import harness

BOWL = {"c": [-1.0, -4.0], "Q": np.diag([1.0, 2.0]), "lower": -np.inf}


def fixed_step(model, step=0.5):
    x = model.starting_point()
    while True:
        yield (x := x - step * model.gradient(x))


def descent(t, x, model, gain=1):
    return -gain * model.gradient(x)


def test_a_function_may_return_or_yield_its_answer():
    methods = [fixed_step, lambda model: (1, 2), lambda model: ([1, 2.1], [])]
    rows = harness.compare(BOWL, "qp", methods)
    assert [*rows.status] == ["solved", "solved", "inaccurate"]
    assert (rows.method[0], rows.evaluations[0]) == ("fixed-step", rows.iterations[0])
    assert 10 < rows.iterations[0] < 25  # the error halves at each step


def test_a_function_that_takes_tol_gets_the_ladder():
    def rough(model, tol=0.5):
        return np.array([1, 2]) * (1 + 1e4 * tol)

    result = harness.solve(BOWL, "qp", rough)
    assert result.status == "solved" and result.metrics["settings"]["tolerance"] < 1e-6
    assert [*harness.compare(BOWL, "qp", rough, as_shipped=True).status] == ["inaccurate"]


def test_a_velocity_is_a_flow_with_options():
    start = {"start": [0, 2], "target": [1, 2], "plugins": descent}
    rows = harness.settle(BOWL, "qp", [descent, "descent:gain=0.5"], **start)
    assert [*rows.settling_time] == pytest.approx([math.log(1e6), 2 * math.log(1e6)], rel=1e-5)
    assert harness.solve(BOWL, "qp", ("euler", descent)).status == "solved"


def test_a_stored_run_of_a_function_in_a_file_is_reused_until_it_changes(tmp_path):
    text = "import harness\n@harness.solver\ndef my_guess(model, b=0.0):\n    return [0, b]\n"

    def row(text):
        plugin = ("--plugin", write(tmp_path, "mine.py", text), "--out", tmp_path / "runs")
        (found,) = cli_rows("compare", "-p", "qp", "example:thesis", "-m", "my-guess:b=-1", *plugin)
        return found["status"], found["seconds"]

    first = row(text)
    assert first[0] == "inaccurate" and row(text) == first
    assert row(text.replace("[0, b]", "[0, b / 3]"))[0] == "solved"


@pytest.mark.parametrize("function", [lambda: 0, lambda a, b: 0, lambda model, name="x": 0])
def test_a_wrong_signature_is_named(function):
    with pytest.raises(harness.InputError, match=r"takes \(model\)|cannot be called name"):
        harness.solve(BOWL, "qp", function)


def test_as_shipped_shows_a_false_claim_beside_the_verdict():
    class Boastful(harness.Library):
        name = "boastful"

        def prepared(self, model, settings):
            return lambda tol: harness.Candidate(np.array([1, 2 + (tol or 0.1)]), success=True)

    assert harness.solve(BOWL, "qp", Boastful()).status == "solved"
    (row,) = harness.compare(BOWL, "qp", Boastful(), as_shipped=True).itertuples()
    assert (row.method, row.status) == ("boastful:as_shipped=true", "inaccurate")
    assert row.metrics["claimed"] == "optimal"
