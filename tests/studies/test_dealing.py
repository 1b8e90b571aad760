"""Dealing runs out, with executors that stand in for a cluster's other machines and its faults."""

import json
import pickle
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from pathlib import Path

import pytest
from support import SMALL_MPS, write

import harness
from harness.measuring.results import Outcome, Row
from harness.registry.discovery import installed
from harness.reports.races import entries_of, races_of
from harness.studies.batches import Finished
from harness.studies.runner import Runner
from harness.studies.study import make_study


class Elsewhere(ThreadPoolExecutor):
    """It calls `before` first, as if the call had waited in a queue."""

    def __init__(self, before):
        super().__init__(1)
        self.before = before

    def submit(self, *call):
        self.before()
        return super().submit(*call)


class Pretence(Executor):
    """It runs nothing. Each call goes to the next kind of machine, or is lost."""

    def __init__(self, is_lost=lambda tasks: False):
        self.is_lost, self.calls = is_lost, 0

    def submit(self, function, *arguments):
        self.calls += 1
        (tasks,) = pickle.loads(arguments[-1]).groups.open()
        future, machine = Future(), {"cpu": f"kind {self.calls}"}
        if self.is_lost(tasks):
            future.set_exception(BrokenExecutor("the node fell over"))
        else:
            outcome = Outcome(Row(status="solved", objective=-7.0, seconds=0.1 * self.calls))
            future.set_result(pickle.dumps([[Finished(outcome, [], machine)] * len(tasks)]))
        return future


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return [write(tmp_path, f"{name}.mps", SMALL_MPS) for name in "ab"]


def test_a_row_names_its_machine_and_an_instance_stays_on_one(inputs):
    harness.compare(inputs, "lp", ["highs", "piqp"], cluster=Pretence(), jobs=2, out="runs")
    records = map(json.loads, Path("runs/runs.jsonl").read_text().splitlines())
    found = sorted((record["instance"], record["machine"]["cpu"]) for record in records)
    assert found == [("a", "kind 1")] * 2 + [("b", "kind 2")] * 2
    again = Pretence()
    harness.compare(inputs, "lp", ["highs", "piqp"], cluster=again, jobs=50, out="runs")
    assert again.calls == 0


def test_times_of_two_kinds_of_machine_are_not_compared(inputs):
    cluster = Pretence()
    for methods in (["highs"], ["highs", "piqp"]):
        study = make_study(inputs, ["lp"], methods, cluster=cluster, out=Path("runs"))
        rows = Runner(installed(), study).compare()
    (race,) = races_of(entries_of(rows), 60)
    assert len(rows) == 4 and not race.pair("highs", "piqp").duels


def test_a_run_that_always_takes_its_worker_with_it_costs_one_row(inputs):
    cluster = Pretence(lambda tasks: "lp a piqp" in map(str, tasks))
    rows = harness.compare(inputs, "lp", ["piqp", "highs"], cluster=cluster)
    assert [*rows.status] == ["error", "solved", "solved", "solved"]
    assert "the node fell over" in rows.reason[0]


def test_an_engine_that_runs_nothing_is_given_up(inputs):
    cluster = Pretence(lambda tasks: True)
    with pytest.raises(harness.InputError, match="cut short: the node fell over"):
        harness.compare(inputs * 50, "lp", "highs", cluster=cluster, jobs=2)
    assert cluster.calls < 10


def test_the_progress_counts_what_is_done_running_and_waiting(inputs):
    told = []
    study = make_study(inputs, ["lp"], ["highs", "piqp"], jobs=2)
    Runner(installed(), study, lambda done, total, doing: told.append(doing)).compare()
    assert told[0] == "0 done, 2 running, 2 waiting"


@pytest.mark.parametrize("change", [Path.unlink, lambda path: path.write_text("NAME other\n")])
def test_an_input_that_the_worker_lacks_costs_its_own_rows(inputs, change):
    changes = iter([lambda: change(inputs[0])])
    with Elsewhere(lambda: next(changes, int)()) as executor:
        rows = harness.compare(inputs, "lp", "highs", cluster=executor)
    assert [*rows.status] == ["error", "solved"]
    assert rows.reason[0].startswith(f"{inputs[0]}: ") and " on " in rows.reason[0]


def test_a_plugin_file_and_its_helper_reach_a_worker_that_lacks_them(inputs, tmp_path):
    code = "import harness\nfrom apart import X\n@harness.solver\ndef mine(model):\n    return X\n"
    files = [write(tmp_path, "mine.py", code), write(tmp_path, "apart.py", "X = [1.0, 3.0]\n")]
    with Elsewhere(lambda: [file.unlink(missing_ok=True) for file in files]) as executor:
        rows = harness.compare(inputs, "lp", "mine", plugins=files[0], cluster=executor)
    assert [*rows.status] == ["solved"] * 2
