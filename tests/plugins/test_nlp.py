import math

import numpy as np
import pytest
import scipy
from hock_schittkowski import PROBLEMS
from support import slow, write

import harness


def program(formula, **variable):
    return {"minimize": formula, "variables": {"x": variable}}


@pytest.mark.parametrize("method", ["hopfield", "implicit-euler", "slsqp"])
@pytest.mark.parametrize("number", PROBLEMS)
def test_hock_and_schittkowski(number, method):
    if (number, method) == (73, "slsqp") and np.lib.NumpyVersion(scipy.__version__) < "1.16.0":
        pytest.skip("this SciPy's SLSQP stops short of the certificate")
    entries, optimum = PROBLEMS[number]
    result = harness.solve(entries, method=method)
    assert (result.status, result.objective) == ("solved", pytest.approx(optimum, rel=1e-4))


@pytest.mark.parametrize(
    ("number", "x"), [(1, [0, 1.5, 0]), (2, [0, 4, 0]), (3, [0.3395628, 0.3302186])]
)
def test_hopfield_on_silvas_programs(number, x):
    np.testing.assert_allclose(
        harness.solve(f"example:silva-{number}", "nlp", "hopfield").x, x, atol=1e-3
    )


def test_a_toml_file_with_maximize(tmp_path):
    text = 'maximize = "a + lambda"\nsubject_to = ["a**2 + lambda^2 <= 2"]\n'
    text += "[variables]\na = {}\nlambda = 0.5"
    result = harness.solve(write(tmp_path, "circle.toml", text.encode("utf-16")))
    assert result.objective == pytest.approx(2, rel=1e-5)
    assert (result.solution.names, result.metrics["optimality"]) == (["a", "lambda"], "local")


@pytest.mark.parametrize("derivatives", [False, True])
def test_callables(derivatives):
    circle = {"function": lambda x: x @ x, "upper": 2} | (
        {"jacobian": lambda x: 2 * x} if derivatives else {}
    )
    entries = {"minimize": lambda x: x.sum(), "start": [0, 0], "subject_to": [circle]}
    result = harness.solve(entries | ({"gradient": np.ones_like} if derivatives else {}))
    np.testing.assert_allclose(result.x, [-1, -1], atol=1e-4)


@pytest.mark.parametrize(
    ("formula", "value"),
    [("-2^2", -4), ("2^3^2", 512), ("8/4/2", 1), ("2^-1 - -1", 1.5), ("ln(e) + .5e1", 6)],
)
def test_precedence(formula, value):
    assert harness.solve(program(f"x^2 + {formula}")).objective == pytest.approx(value)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x + z", "character 5: unknown name 'z'"),
        ("exq(x)", "did you mean 'exp'"),
        ("__import__('os').system('true')", "unknown function"),
        ("x.real", r"unexpected '\.'"),
        ("2x", "unexpected 'x'"),
        ("(x + 1", r"'\)' is missing"),
        ("x + 9^9^9", "too large"),
        ("((2*x)^900)^900", "too large"),
        ("x/0", "no finite real value"),
        ("(" * 500 + "x" + ")" * 500, "HARNESS_MAX_DEPTH"),
    ],
    ids=range(10),
)
def test_bad_formulas(formula, message):
    with pytest.raises(harness.InputError, match=message):
        harness.solve(program(formula))


@pytest.mark.parametrize("method", ["euler", "euler-bb", "rk2-pid", "implicit-euler", "hopfield"])
def test_leaving_the_domain_shrinks_the_step_and_nan_is_never_solved(method):
    assert harness.solve(program("x*log(x)", start=5), method=method).x == pytest.approx(
        1 / math.e, rel=1e-4
    )
    undefined = {"minimize": lambda x: np.sqrt(x[0]), "start": [-1]}
    for entries in (undefined, program("-exp(x)")):
        assert harness.solve(entries, method=method, time_limit=0.3).status != "solved"


@pytest.mark.slow
def test_multistart_finds_the_global_minimum():
    assert harness.solve("example:rastrigin", "nlp", "euler-bb").objective > 1
    assert harness.solve("example:rastrigin", "nlp:starts=300", "euler-bb").objective < 1e-8


@pytest.mark.parametrize(
    "method",
    [
        slow(f"ga:crossover={c}", when=c != "modified-swarm")
        for c in ("matrix", "modified", "swarm", "modified-swarm")
    ]
    + [f"pso:rule={r}" for r in ("constriction", "modulated", "original")]
    + ["pso:refresh=particle"],
)
def test_searches_approach_the_minimum_and_follow_their_seed(method):
    first, again, other = (
        harness.solve("example:sphere", "nlp", method, seed=s, tol=1e-300) for s in (1, 1, 2)
    )
    assert first.objective < 1e-4
    assert first.objective == pytest.approx(again.objective, abs=1e-5)
    assert first.objective != other.objective


def test_repeats_use_different_seeds():
    metrics = harness.solve("example:rastrigin", "nlp:n=4", "pso", repeats=5).metrics
    assert metrics["objective_range"][0] < metrics["objective_range"][1]
    assert 0 < metrics["success_rate"] <= 1


FUNCTIONS = {
    **{name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan")},
    **{name: getattr(math, name) for name in ("asin", "acos", "atan", "sinh", "cosh", "tanh")},
    "abs": abs,
}


@pytest.mark.parametrize("outer", FUNCTIONS)
def test_every_function_composes_and_differentiates(outer):
    """The slope is checked by a central difference of the same formula in plain Python."""
    for inner, function in FUNCTIONS.items():

        def value(x, function=function):
            return FUNCTIONS[outer](0.5 - function(x**1.5) / 8) + math.sqrt((x - 1) ** 2)

        formula = f"{outer}(0.5 - {inner}(x^1.5)/8) + sqrt((x - 1)^2)"
        program = {"minimize": formula, "variables": {"x": 0.7}}
        objective = harness.find_problem("nlp").from_arrays(program, None).model.objective
        found, (slope,) = objective.evaluate(np.array([0.7]))
        assert [found, *objective.values(np.array([[0.7]]))] == pytest.approx([value(0.7)] * 2)
        assert slope == pytest.approx((value(0.7 + 1e-6) - value(0.7 - 1e-6)) / 2e-6), formula


def test_abs_does_not_hide_a_power_of_a_negative_number():
    program = {"minimize": "abs(x^1.5 - 2)", "variables": {"x": 1}}
    objective = harness.find_problem("nlp").from_arrays(program, None).model.objective
    assert np.isnan(objective.evaluate(np.array([-1.0]))[0])


@pytest.mark.parametrize("constraints", [[], ["x + y^2 <= 9"]])
def test_every_method_takes_variables_that_are_all_fixed(constraints):
    variables = {"x": {"lower": 1, "upper": 1}, "y": {"lower": 2, "upper": 2}}
    program = {"minimize": "exp(x) + y^2", "subject_to": constraints, "variables": variables}
    rows = harness.compare(program, "nlp", time_limit=2)
    assert {"slsqp", "euler-bb"} <= {*rows.method} and {*rows.status} == {"solved"}, [*rows.reason]
    assert [*rows.objective] == pytest.approx([math.e + 4] * len(rows))
