"""Every flag is a keyword of the command's Python function, and both reach the same code."""

import inspect

import numpy as np
import pandas as pd
import pytest
import typer
from stores import record, store
from typer.testing import CliRunner

import harness
import harness.commands
from harness.cli.main import app

COMMANDS = typer.main.get_command(app).commands
WITHOUT_A_FUNCTION = {"list", "new", "init", "gate", "reproduce"}


class Reached(Exception):
    pass


def value_for(flag):
    return True if getattr(flag, "is_flag", False) else "3"


@pytest.mark.parametrize("name", sorted(COMMANDS.keys() - WITHOUT_A_FUNCTION - {"check"}))
def test_every_flag_and_its_keyword_ask_for_the_same(name, monkeypatch):
    signature = inspect.signature(getattr(harness.commands, name))

    def reached(*arguments, **keywords):
        signature.bind(*arguments, **keywords)
        raise Reached(dict(zip(signature.parameters, arguments, strict=False)) | keywords)

    monkeypatch.setattr(harness.commands, name, reached)
    words = [name]
    for flag in (each for each in COMMANDS[name].params if each.name not in ("style", "dry_run")):
        value, option = value_for(flag), [word for word in flag.opts[:1] if word[0] == "-"]
        words += option if value is True else [*option, str(value)]
    (by_flags,) = CliRunner().invoke(app, words).exception.args
    of_the_terminal = ("show", "progress", "returns_answer")
    given = {key: value for key, value in by_flags.items() if key not in of_the_terminal}
    assert len(given) >= len(COMMANDS[name].params) - 2 and None not in given.values()
    with pytest.raises(Reached) as raised:
        getattr(harness, name)(**given)
    assert given.items() <= raised.value.args[0].items()


def test_check_has_its_flags_as_keywords():
    flags = {flag.name for flag in COMMANDS["check"].params} - {"style"}
    assert flags == {*inspect.signature(harness.check).parameters}


def test_solve_stores_and_saves_and_takes_one_method(tmp_path):
    answer = tmp_path / "x.csv"
    harness.solve(
        "example:thesis", "qp", "piqp", out=tmp_path, keep_solutions=True, solution=answer
    )
    assert answer.exists() and [*harness.verify(tmp_path).verdict] == ["holds"]
    with pytest.raises(harness.InputError, match="one method"):
        harness.solve("example:thesis", "qp", ["piqp", "highs"])


def test_a_matrix_holds_several_starts_for_every_command(tmp_path):
    call, starts = ("example:thesis", "qp", "primal-dual"), np.array([[1.0, 2.0], [3.0, 4.0]])
    assert [*harness.compare(*call, start=starts).start] == [0, 1]
    traced = harness.trace(*call, start=starts, until=1, out=tmp_path, progress=False)
    assert {*traced.start} == {0, 1}
    assert [*pd.read_csv(tmp_path / "trace.csv").t] == pytest.approx([*traced.t])


def test_report_lists_figures_and_fails_on_a_regression(tmp_path):
    runs = [[record(name, "a", time) for name in "pq"] for time in (1.0, None)]
    before, now = store(tmp_path / "before", runs[0]), store(tmp_path / "now", runs[1])
    assert "performance-profile-lp" in harness.report(before, list_figures=True)
    with pytest.raises(RuntimeError, match="Regression in 2 of 2"):
        harness.report(now, before, figures=0, fail_on_regression=True)
