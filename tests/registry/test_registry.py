from importlib.metadata import EntryPoint, entry_points
from types import SimpleNamespace

import pytest
from faulty import Faulty

from harness import HarnessWarning, InputError, hookimpl
from harness.registry.choices import choose_method, choose_problem
from harness.registry.discovery import discover, installed
from harness.studies.plan import plan_methods
from harness.studies.study import Study


class Impostor(Faulty):
    name = "euler"


class Needy(Faulty):
    name, requires, extra = "needy", ("no_such_library",), "more"


def test_broken_plugins_are_reported_and_the_rest_work():
    absent = EntryPoint("broken-package", "no_such_module", "gradient_harness")
    registry = discover([absent, *entry_points(group="gradient_harness")])
    solvers = hookimpl(lambda: ["no_such_module:Solver", Impostor, Needy, Faulty])
    registry.add_module(SimpleNamespace(harness_solvers=solvers), "third-party")
    assert [fault.split(":")[0] for fault in registry.faults] == [
        "broken-package",
        "third-party",
    ]
    with pytest.raises(InputError, match="as euler@gradient-harness or euler@third-party"):
        choose_method(registry, "euler")
    assert isinstance(choose_method(registry, "euler@third-party").plugin, Impostor)
    assert choose_method(registry, "euler@gradient-harness").plugin.integrator.name == "euler"
    assert choose_method(registry, "faulty:fault=nan").plugin == Faulty("nan")
    with pytest.raises(InputError, match=r'pip install "third-party\[more\]"'):
        choose_method(registry, "needy")


def test_a_method_that_is_not_installed_costs_a_note_unless_it_is_the_only_one():
    registry = discover(entry_points(group="gradient_harness"))
    registry.add_module(SimpleNamespace(harness_solvers=hookimpl(lambda: [Needy])), "third-party")
    with pytest.warns(HarnessWarning, match="skipping needy"):
        assert len(plan_methods(registry, Study(methods=["needy", "euler"]))) == 1
    with pytest.raises(InputError, match="pip install"):
        plan_methods(registry, Study(methods=["needy"]))


def test_options_go_to_the_integrator_or_to_its_flow():
    solver = choose_method(installed(), "euler-bb:flow=layer, gain=5,safeguard=FALSE").plugin
    assert (solver.integrator.safeguard, solver.flow.name) == (False, "layer")
    assert solver.flow.gain == 5
    assert choose_problem(installed(), "kwta:n=1e3").plugin.n == 1000


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("eulerbb", "did you mean 'euler-bb'"),
        ("euler:stp=1", "did you mean 'step'"),
        ("euler:step=fast", "takes a number"),
        ("euler:step=nan", "takes a number"),
        ("euler:step=-1", "above 0"),
        ("euler:flow=smooth", "unknown flow"),
        ("euler:step", "key=value"),
        ("euler:gain=2", "flow=layer"),
    ],
)
def test_wrong_specs(spec, message):
    with pytest.raises(InputError, match=message):
        choose_method(installed(), spec)
