import csv
import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from support import SMALL_MPS, cli, cli_rows, command, write

from harness import Settings
from harness.cli.flags import Format
from harness.cli.output import print_rows
from harness.measuring.results import FIELDS, Row


def test_compare_prints_a_table_with_reasons_and_a_summary():
    methods = ("-m", "euler-bb", "-m", "euler:flow=layer,gain=0.1")
    done = cli("compare", "-p", "qp", *methods, "--time-limit", 3)
    assert done.returncode == 0
    for text in ("euler-bb *", "inaccurate", "against a tolerance", "2 of 2", "0 of 2"):
        assert text in done.stdout


def test_a_note_that_methods_share_is_printed_once():
    done = cli("compare", "example:random", "-p", "kwta", "-m", "euler-bb", "-m", "numpy-select")
    assert done.stdout.count("winners") == 1
    assert "euler-bb, numpy-select: winners" in done.stdout


def test_json_follows_the_contract(tmp_path):
    (row,) = cli_rows("compare", write(tmp_path, "a.b.MPS", SMALL_MPS), "-m", "euler:flow=exact")
    assert tuple(row) == FIELDS
    assert (row["problem"], row["instance"], row["method"]) == ("lp", "a.b", "euler:flow=exact")
    assert row["objective"] == pytest.approx(-7, rel=1e-5)


def test_solutions_are_saved_and_names_stay_text(tmp_path):
    model = write(tmp_path, "=model.mps", SMALL_MPS.replace(" x ", " =x "))
    done = cli("solve", model, "--solution", tmp_path / "x.csv", "--format", "csv")
    assert next(csv.DictReader(done.stdout.splitlines()))["instance"] == "'=model"
    rows = list(csv.DictReader((tmp_path / "x.csv").read_text().splitlines()))
    assert [row["name"] for row in rows] == ["'=x", "y"]
    assert cli("solve", model, "--solution", tmp_path / "x.npy").returncode == 0
    np.testing.assert_allclose(np.load(tmp_path / "x.npy"), [1, 3], atol=1e-4)


def test_solve_exits_with_1_when_it_does_not_solve():
    assert cli("solve", "-p", "qp", "-m", "euler:flow=layer,gain=0.1").returncode == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bad.mps"], "bad.mps, line 7: 'two' is not a number"),
        (["absent.mps"], "absent.mps: no such file"),
        (["-p", "lpp"], "did you mean 'lp'"),
        (["-p", "lp", "--tol", "0"], "tol must be a positive number"),
        (["-p", "lp", "--solution", "x.pdf"], "saved as .npy, .csv"),
    ],
)
def test_a_wrong_call_gets_one_line(tmp_path, arguments, message):
    write(tmp_path, "bad.mps", SMALL_MPS.replace("-2", "two"))
    done = cli("solve", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


def test_list_shows_packages_and_options():
    assert "gradient-harness" in cli("list").stdout
    assert "safeguard" in cli("list", "euler-bb").stdout


def test_help_imports_nothing_heavy():
    script = "import sys, harness.cli.main; print({'numpy', 'numba', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_ctrl_c_keeps_the_finished_rows(tmp_path):
    methods = ["-m", "highs", "-m", "euler:step=1e-12"]
    call = command("compare", "-p", "lp", *methods, "--out", tmp_path, "--format", "json")
    store = tmp_path / "runs.jsonl"
    with subprocess.Popen(call, stdout=subprocess.PIPE) as process:
        while process.poll() is None and not (store.exists() and store.stat().st_size):
            time.sleep(0.05)
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        printed = json.loads(process.communicate(timeout=30)[0])
    assert process.returncode == 130
    assert [row["method"] for row in printed] == ["highs"]
    assert json.loads(store.read_text())["status"] == "solved"


def test_a_proof_counts_as_solved_and_a_conflict_is_flagged(capsys):
    rows = [
        Row("lp", "p", "a", "infeasible", seconds=0.09),
        Row(
            "lp", "q", "a", "solved", objective=1.0, seconds=0.09, metrics={"conflicts_with": ["b"]}
        ),
    ]
    print_rows(rows, Format.table, Settings(), {})
    table = capsys.readouterr().out
    for text in ("2 of 2", "0.0900", "solved (!)", "a: conflicts with the answer of b"):
        assert text in table
