"""What runs, and what a store returns, is the user's code and data as they are now."""

import importlib
import json
import os
import resource
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from stores import record, store
from support import SMALL_MPS, cli, cli_rows, write

import harness
from harness import Traits
from harness.reports.runs import load_runs

BOWL = {"c": [-2.0], "Q": [[2.0]], "lower": -np.inf}
# Its answer is a number that it gets from a helper.
PLUGIN = """
import numpy as np
from harness import Candidate
{imports}

class Mine:
    name = "mine"

    def solve(self, model, settings):
        {inside}
        yield Candidate(np.array([{value}]))
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Writes a module of the user's, and imports or reloads it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    names = set()

    def written(name, text):
        write(tmp_path, f"{name}.py", text)
        names.add(name)
        importlib.invalidate_caches()
        return importlib.reload(sys.modules[name]) if name in sys.modules else __import__(name)

    yield written
    for name in names:
        del sys.modules[name]


def least(function, **settings):
    program = {"minimize": function, "start": [0.0]}
    return harness.compare(program, "nlp", "slsqp", **settings).objective[0]


def lines(folder):
    return (folder / "runs.jsonl").read_text().splitlines()


def test_a_reloaded_module_gives_its_new_function(module, tmp_path):
    for level in (5, 700, 5):
        own = module("own", f"def cost(x): return (x[0] - 1) ** 2 + {level}")
        assert least(own.cost, out=tmp_path) == pytest.approx(level)


@pytest.mark.parametrize(
    "text",
    [
        "import levels\ndef level(): return levels.LEVEL",
        "def level():\n    from levels import LEVEL\n    return LEVEL",
        "import functools, levels\n@functools.cache\ndef level(): return levels.LEVEL",
    ],
    ids=["at the top", "imported inside", "cached"],
)
def test_a_changed_global_is_seen(module, tmp_path, text):
    levels = module("levels", "LEVEL = 1")
    own = module("own", f"{text}\nMORE = 0\ndef cost(x): return x[0] ** 2 + level() + MORE")
    assert least(own.cost, out=tmp_path) == pytest.approx(1)
    levels.LEVEL = 5
    assert least(own.cost, out=tmp_path) == pytest.approx(5)
    own.MORE = 10
    assert least(own.cost, out=tmp_path) == pytest.approx(15)
    assert least(own.cost, out=tmp_path) == pytest.approx(15)
    assert len(lines(tmp_path)) == 3


def test_a_module_that_cannot_be_sent_is_imported_with_a_warning(module, tmp_path):
    own = module("own", "LOCK = None\ndef cost(x): return x[0] ** 2 + 3 + 0 * id(LOCK)")
    own.LOCK = threading.Lock()
    with pytest.warns(harness.HarnessWarning, match="imports it from disk"):
        assert [least(own.cost, out=tmp_path) for _ in range(2)] == pytest.approx([3, 3])
    assert len(lines(tmp_path)) == 2


def test_unchanged_code_is_resumed_by_another_process(tmp_path):
    write(tmp_path, "own.py", "KINDS = {'a', 'b', 'c'}\ndef cost(x): return x[0] ** 2 + len(KINDS)")
    call = "import harness, own; harness.compare({'minimize': own.cost, 'start': [1.]}, None, 'slsqp', out='.')"  # noqa: E501
    for _ in range(2):
        subprocess.run([sys.executable, "-c", call], cwd=tmp_path, check=True)
    assert len(lines(tmp_path)) == 1


@pytest.mark.parametrize(
    ("parts", "helper", "text"),
    [
        ({"imports": "from gains import X", "inside": "", "value": "X"}, "gains.py", "X = {}"),
        ({"imports": "", "inside": "from lazy import X", "value": "X"}, "lazy.py", "X = {}"),
        (
            {"imports": "", "inside": "", "value": "np.loadtxt(__file__ + '.txt')"},
            "mine.py.txt",
            "{}",
        ),
    ],
    ids=["helper", "helper imported inside", "data file"],
)
def test_an_edit_beside_a_plugin_file_runs_it_again(tmp_path, parts, helper, text):
    plugin, statuses = write(tmp_path, "mine.py", PLUGIN.format(**parts)), []
    for x in (1.0, None, 2.0):  # of one length, and within a second, which Python's cache misses
        if x:
            write(tmp_path, helper, text.format(x))
        rows = harness.compare(BOWL, "qp", "mine", plugins=plugin, out=tmp_path)
        statuses.append((rows.status[0], len(lines(tmp_path))))
    assert statuses == [("solved", 1), ("solved", 1), ("inaccurate", 2)]
    assert [*load_runs(tmp_path).status] == ["inaccurate"]


def test_two_plugins_each_get_their_own_helper_of_one_name(tmp_path):
    text, statuses = PLUGIN.format(imports="from twin import X", inside="", value="X"), []
    for x in (1.0, 2.0):
        (folder := tmp_path / str(x)).mkdir()
        write(folder, "twin.py", f"X = {x}")
        plugin = write(folder, "mine.py", text)
        statuses += [*harness.compare(BOWL, "qp", "mine", plugins=plugin, out=tmp_path).status]
    assert statuses == ["solved", "inaccurate"]


def test_a_kernel_is_compiled_again_when_a_constant_from_a_helper_changes(tmp_path):
    write(tmp_path, "own.py", "import harness\nfrom k import K\n@harness.kernel\ndef f(): return K")
    for value in ("1", "2.5"):
        write(tmp_path, "k.py", f"K = {value}")
        call = [sys.executable, "-B", "-c", "import own; print(own.f())"]
        assert subprocess.check_output(call, cwd=tmp_path, text=True).strip() == value


class Answers:
    name = "answers"

    def __init__(self, x):
        self.x = x

    def solve(self, model, settings):
        yield harness.Candidate(np.array([self.x]))


def test_a_plain_object_is_stored_by_its_state_and_reported_as_last_asked_for(tmp_path):
    for x, status in ((1.0, "solved"), (2.0, "inaccurate"), (1.0, "solved")):
        assert [*harness.compare(BOWL, "qp", Answers(x), out=tmp_path).status] == [status]
        assert [*load_runs(tmp_path).status] == [status]
    harness.compare(BOWL, "qp", [Answers(1.0), Answers(2.0)], out=tmp_path / "both")
    assert [*load_runs(tmp_path / "both").method] == ["answers", "answers:variant=2"]


def test_another_machines_run_is_neither_resumed_nor_dropped(tmp_path):
    harness.compare("example:thesis", "lp", "euler", out=tmp_path)
    theirs = json.loads(lines(tmp_path)[0]) | {"machine": {"cpu": "another"}, "seconds": 99.0}
    write(tmp_path, "runs.jsonl", json.dumps(theirs) + "\n")
    assert harness.compare("example:thesis", "lp", "euler", out=tmp_path).seconds[0] != 99
    assert load_runs(tmp_path).host.nunique() == 2


def test_an_older_store_with_one_key_for_two_machines_is_reported_whole(tmp_path):
    runs = [record("p", "a", k, machine={"cpu": f"cpu {k}"}) | {"key": "one"} for k in (1, 2)]
    assert [*load_runs(store(tmp_path, runs)).seconds] == [1, 2]


def test_a_corrected_optimum_clears_the_flag_of_every_stored_run(tmp_path):
    model = write(tmp_path, "m.mps", SMALL_MPS)
    for value, methods in ((-8, ["euler", "euler-bb"]), (-7, ["euler"])):
        optima = write(tmp_path, "optima.csv", f"name,objective\nm,{value}\n")
        rows = harness.compare(model, methods=methods, out=tmp_path, optima=optima)
        assert rows.metrics[0]["disagrees"] == (value != -7)
    harness.report(tmp_path, figures=0)
    assert [*pd.read_csv(tmp_path / "tables" / "runs.csv").known_disagrees] == [False, False]


@pytest.mark.parametrize(
    "table",
    [
        "name,objective\nm.mps,-8\n",
        "objective,name\n-8,data/M.MPS.gz\n",
        "rows,optimum,file,source\n1,-8,m,by hand\n",
        "-8,m\n3,other\n",
    ],
)
def test_optima_are_found_however_the_table_is_laid_out(tmp_path, table):
    model, optima = write(tmp_path, "m.mps", SMALL_MPS), write(tmp_path, "optima.csv", table)
    (metrics,) = harness.compare(model, methods="euler", optima=optima).metrics
    assert (metrics["known_optimum"], metrics["disagrees"]) == (-8, True)


def test_optima_that_match_nothing_get_a_warning(tmp_path):
    optima = write(tmp_path, "optima.csv", "name,objective\nother,1\n")
    with pytest.warns(harness.HarnessWarning, match="no optimum for thesis"):
        harness.compare("example:thesis", "lp", "euler", optima=optima)


def test_a_users_adams_does_not_follow_the_flows_that_are_named_alone():
    class Stuck:
        name, keeps_time = "adams", True

        def steps(self, system, x):
            raise RuntimeError("the user's own")

    rows = harness.compare(BOWL, "qp", ["primal-dual", "adams@Python"], plugins=[Stuck])
    assert [*rows.status] == ["solved", "error"]
    assert len(harness.trace(BOWL, "qp", until=1, plugins=[Stuck])) > 1


@pytest.mark.parametrize(
    ("methods", "labels"),
    [
        (("rkc", "primal-dual"), ["rkc:flow=primal-dual"]),
        ([("rkc", "layer:gain=[5,6]")], ["rkc:flow=layer,gain=5.0", "rkc:flow=layer,gain=6.0"]),
        (("rkc", "euler"), ["rkc", "euler"]),
        (("barrier", "primal-dual"), ["barrier", "primal-dual"]),
        (["rkc", "primal-dual"], ["rkc", "primal-dual"]),
    ],
)
def test_a_tuple_of_an_integrator_and_a_flow_is_one_method(methods, labels):
    assert [*harness.compare(BOWL, "qp", methods, dry_run=True).method] == labels


def test_traits_declared_in_both_ways_all_count():
    class Base:
        keeps_time = baseline = True
        traits = Traits(stiff=True)

    class Child(Base):
        traits = Traits(baseline=False)

    assert harness.traits_of(Base()) == Traits(keeps_time=True, baseline=True, stiff=True)
    assert harness.traits_of(Child) == Traits(keeps_time=True, stiff=True)


@pytest.mark.parametrize(
    "call",
    [
        "solve -p kwta:n=5000 -m numpy-select --solution out.csv",
        "solve -p restoration -m wiener --solution out.png",
        "trace example:thesis -p qp --until 1 --figure out.svg",
    ],
)
def test_a_failed_write_leaves_the_earlier_file(tmp_path, call):
    earlier = write(tmp_path, call.split()[-1], "earlier")
    done = cli(
        *call.split(),
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)),
    )
    assert (done.returncode, "cannot save" in done.stderr) == (2, True)
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(earlier, "earlier")]


def test_a_failed_report_leaves_the_earlier_one(tmp_path):
    page = harness.report(store(tmp_path, [record("p", "a", 1)]), figures=0)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    limit = (page.stat().st_size // 2,) * 2
    done = cli(
        *("report", tmp_path, "--figures", 0),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit),
    )
    assert done.returncode == 2
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


KERNELS = """import numpy as np, harness
from conf import RULE, SCALE, TABLEAU, helper

def plain(x): return SCALE * x[0]
def comprehension(x): return [SCALE * v for v in x][0]
def inner_function(x):
    def scaled(v): return SCALE * v
    return scaled(x[0])
def string(x): return x[0] * (2.0 if RULE == "two" else 3.0)
def jitable(x): return helper(x[0])
def tuple_of_arrays(x): return TABLEAU[0][1000] * x[0]

kernels = plain, comprehension, inner_function, string, jitable, tuple_of_arrays
print([harness.kernel(function)(np.ones(1)) for function in kernels])
"""
CONSTANTS = """import numpy as np
from numba.extending import register_jitable

SCALE, RULE, TABLEAU = {0}.0, "{1}", (np.zeros(2000), np.zeros(2000))
TABLEAU[0][1000] = {0}

@register_jitable
def helper(v): return {0}.0 * v
"""
FLOWS = """import os
import numpy as np
from harness import Field
import params

def pull(z):
    return params.SHIFT - z

class ViaHelper:
    name = "via-helper"

    def field(self, model):
        return Field(np.ones(model.size), lambda t, z: pull(z), compiled=True)

class Decay:
    name = "decay"

    def field(self, model):
        gain = float(os.environ.get("GAIN", 1))
        return Field(np.ones(model.size), lambda t, x: -gain * x, compiled=False)
"""
SQUARE = {"c": [0.0], "Q": [[2.0]], "lower": -np.inf}


def test_a_users_kernels_see_every_kind_of_constant(tmp_path):
    script = write(tmp_path, "kernels.py", KERNELS)
    for value, word in ((2, "two"), (3, "three")):
        write(tmp_path, "conf.py", CONSTANTS.format(value, word))
        assert json.loads(subprocess.check_output([sys.executable, "-B", script])) == [value] * 6


def test_a_compiled_flow_sees_a_constant_that_its_helper_reads(tmp_path):
    flows = write(tmp_path, "flows.py", FLOWS)
    for shift in (2, 5):
        write(tmp_path, "params.py", f"SHIFT = {shift}.0")
        program = SQUARE | {"c": [-2.0 * shift]}  # whose solution is where the flow rests
        rows = harness.compare(program, "qp", "euler:flow=via-helper", plugins=flows, time_limit=1)
        assert (rows.status[0], rows.metrics[0]["compiled"]) == ("solved", True)


def test_a_row_is_reused_while_the_variables_that_it_read_stay(tmp_path, monkeypatch, capsys):
    write(tmp_path, "params.py", "")
    flows, found = write(tmp_path, "flows.py", FLOWS), []
    for name, value in (("GAIN", "1"), ("UNREAD", "1"), ("GAIN", "10")):
        monkeypatch.setenv(name, value)
        rows = harness.compare(SQUARE, "qp", "adams:flow=decay", plugins=flows, out=tmp_path)
        found.append(
            (rows.metrics[0]["flow_time"], "reused 1 of 1 rows" in capsys.readouterr().err)
        )
    times, reused = zip(*found, strict=True)
    assert reused == (False, True, False)
    assert times[2] == pytest.approx(times[0] / 10, rel=0.1)


def test_rerun_and_solve_store_the_time_that_they_print(tmp_path):
    call = ["example:thesis", "-p", "lp", "-m", "highs", "--out", tmp_path]
    for command in (["compare"], ["compare", "--rerun"], ["solve"]):
        printed = cli_rows(*command, *call)
        seconds = (printed[0] if isinstance(printed, list) else printed)["seconds"]
        assert [*load_runs(tmp_path).seconds] == [seconds]
    assert len(lines(tmp_path)) == 3
    assert "reused 1 of 1 rows" in (said := cli("compare", *call).stderr) and "--rerun" in said


@pytest.mark.parametrize(
    "assignment", ["library.AT = 3.0", "library.Near.offset = 2.0", "library.at = lambda: 3.0"]
)
def test_an_assignment_to_an_installed_library_is_seen(tmp_path, assignment):
    text = "AT = 1.0\nclass Near:\n    offset = 0.0\ndef at(): return AT + Near.offset"
    write(site := tmp_path / "site-packages", "library.py", text)
    plugin = PLUGIN.format(imports="import harness, library", inside="", value="library.at()")
    program = {"c": [-2.0], "Q": [[2.0]]}
    race = f"print(harness.compare({program}, 'qp', Mine(), out='runs').objective[0])"
    script = write(tmp_path, "script.py", "\n".join([plugin, race, assignment, race]))
    variables = os.environ | {"PYTHONPATH": str(site)}
    printed = subprocess.check_output([sys.executable, script], cwd=tmp_path, env=variables)
    assert [*map(float, printed.split())] == [-1, 3]  # x² − 2x, at 1 and at 3


@pytest.mark.parametrize("name", ["starts", "repeats"])
def test_an_absurd_count_is_refused(name):
    with pytest.raises(harness.InputError, match=f"HARNESS_MAX_{name.upper()}"):
        harness.compare(BOWL, "qp", "euler-bb", **{name: 10**12})
