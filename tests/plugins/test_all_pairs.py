"""Every problem, in every form, with every integrator and every flow."""

from itertools import islice
from typing import Literal, get_args, get_origin

import numpy as np
import pytest
from support import integrator_names, slow

import harness
from harness.core.options import options_of
from harness.registry.discovery import installed

# Worked examples in Ferreira's thesis, §3.10 and §4.5.
KNOWN = {
    ("lp", "thesis"): (4, [0, 0, 2]),
    ("qp", "thesis"): (1 / 9, [0, -1 / 3]),
    ("kwta", "thesis-1"): (2.79, [0, 1, 0, 1]),
    ("kwta", "thesis-2"): (12, [0, 0, 0, 0, 0, 0, 1, 1, 1, 0]),
    ("linear-system", "thesis"): (0, None),
    # Silva, Amaral and Arruda, §5.
    ("nlp", "silva-1"): (-3.5, [0, 1.5, 0]),
    ("nlp", "silva-2"): (0, None),
    ("nlp", "silva-3"): (0.2456098, [0.3395628, 0.3302186]),
}
# Smaller instances, so that plain Euler finishes quickly too.
QUICK = {
    "restoration": "n=100,psf_size=3",
    "admm-svm": "agents=3",
    "basis-pursuit": "n=32,redundancy=1",
    "observer": "plant=B,duration=2",
}
QUICK_EXAMPLES = {"nlp": "silva-3"}  # adaptive steps crawl on the first one's relay
# Training a network to 1e-6 takes explicit steps hours.
TOLERANCES = {"form=neural": 1e-2, "form=adaptive": 1e-2, "form=square": 1e-2}
TOLERANCES["tracking"] = 1e-2  # Euler's error is of the order of its step
NO_ENERGY = ("vi", "tracking")


def cases():
    for name, plugin in installed().problems.items():
        if plugin.package != "gradient-harness":
            continue
        forms = [
            f"{name}:{key}={choice}"
            for key, option in options_of(plugin.cls).items()
            if key in ("form", "norm") and get_origin(option.types[0]) is Literal
            for choice in get_args(option.types[0])
        ]
        for spec in forms or [name]:
            if name in QUICK:
                spec += ("," if forms else ":") + QUICK[name]
            for number, example in enumerate(harness.find_problem(spec).examples()):
                # The minimum of silva-2 is flat. The other examples have tests of their own.
                is_slow = example == "silva-2" or (name in NO_ENERGY and number > 0)
                yield slow(name, spec, example, when=is_slow, id=f"{spec}-{example}")


@pytest.mark.parametrize("method", [slow(m, when=m == "solve-ivp") for m in integrator_names()])
@pytest.mark.parametrize(("name", "spec", "example"), list(cases()))
def test_pair_solves(name, spec, example, method):
    tol = next((loose for form, loose in TOLERANCES.items() if form in spec), 1e-6)
    result = harness.solve(f"example:{example}", spec, method, tol=tol, time_limit=60)
    if name in NO_ENERGY and method in ("euler-bb", "implicit-euler"):
        assert result.status == "unsupported"
        assert "needs an energy" in result.reason or "keep the time" in result.reason
        return
    assert result.status == "solved", result.reason
    assert result.error <= tol
    if (name, example) in KNOWN:
        objective, x = KNOWN[name, example]
        assert result.objective == pytest.approx(objective, rel=1e-5, abs=1e-5)
        if x is not None:
            np.testing.assert_allclose(result.x, x, atol=1e-4)


FLOWS = [name for name in installed().flows if name != "exact"]
# These are meant for some problems only. They are slow on others, or refuse them.
MEANT_FOR = {
    "plain-projection": ("vi", "restoration"),
    "proximal": ("lasso", "restoration", "nu-svm"),
    "lca": ("lasso", "restoration"),
    "gradient": ("linear-svm",),
    "zeroing": ("vi", "qp", "nlp"),
}


def assert_approaches(spec, example, method):
    """A relay chatters and a layer is biased, so those need only get half of the way."""
    instance = harness.find_problem(spec).examples()[example](np.random.default_rng(0))
    answer, errors, distances = harness.solve(f"example:{example}", spec).x.ravel(), [], []
    solver, settings = harness.find_method(method), harness.Settings()
    for found in islice(instance.candidates(solver, instance.model, settings), 2000):
        errors.append(instance.certify(found).error)
        distances.append(np.linalg.norm(instance.variables(found) - answer))
        if (
            errors[-1]
            <= max(errors[0] / (2 if "relay" in method or "layer" in method else 100), 1e-6)
            or distances[-1] < distances[0] / 10
        ):
            return
    pytest.fail(f"the error went from {errors[0]:.2g} to {errors[-1]:.2g}")


@pytest.mark.parametrize(
    ("name", "flow"),
    [
        (name, flow)
        for flow in FLOWS
        for name in MEANT_FOR.get(
            flow, [name for name in installed().problems if name != "tracking"]
        )
    ],
)
def test_every_flow_takes_every_problem(name, flow):
    spec = f"{name}:{QUICK[name]}" if name in QUICK else name
    example = QUICK_EXAMPLES.get(name) or next(iter(harness.find_problem(spec).examples()))
    try:
        assert_approaches(spec, example, f"rk2-pid:flow={flow}")
    except harness.Unsupported as reason:
        if name == "vi":
            assert flow in ("layer", "relay", "inertial") and "only a map" in str(reason)
        else:
            assert flow == "inertial" and "no constraints or L1 rows" in str(reason)


@pytest.mark.parametrize("flow", FLOWS)
@pytest.mark.parametrize("method", integrator_names())
def test_every_flow_runs_with_every_integrator(method, flow):
    problem = dict.fromkeys(("proximal", "lca"), "lasso:n=20,features=5")
    problem |= dict.fromkeys(("zeroing", "plain-projection"), "vi:n=3")
    spec = problem.get(flow, "linear-system:norm=2,n=5")
    result = harness.solve(None, spec, f"{method}:flow={flow}", tol=1e-2)
    if (method, flow) == ("implicit-euler", "gradient"):
        assert (result.status, "curvature" in result.reason) == ("unsupported", True)
    elif method in ("euler-bb", "implicit-euler") and flow not in ("layer", "relay", "gradient"):
        assert (result.status, "needs an energy" in result.reason) == ("unsupported", True)
    elif (method, flow) == ("implicit-euler", "relay"):
        assert (result.status, "no curvature" in result.reason) == ("unsupported", True)
    else:
        assert result.status == "solved", result.reason
