import json

import pytest
from support import SMALL_MPS, write

import harness


def stored(folder):
    return [json.loads(line) for line in (folder / "runs.jsonl").read_text().splitlines()]


def test_a_rerun_skips_what_is_finished_unless_something_changed(tmp_path):
    model = write(tmp_path, "model.mps", SMALL_MPS)
    first = harness.compare(model, methods="euler", out=tmp_path)
    assert harness.compare(model, methods="euler", out=tmp_path).equals(first)
    (record,) = stored(tmp_path)
    assert record["format"] == 1
    assert record["trace"]["error"][-1] <= 1e-6
    assert {"input_hash", "machine", "versions"} <= record.keys()

    harness.compare(model, methods="euler", out=tmp_path, tol=1e-7)
    model.write_text(SMALL_MPS.replace("limit 4", "limit 5"))
    changed = harness.compare(model, methods="euler", out=tmp_path)
    assert changed.objective[0] == pytest.approx(-8, rel=1e-5)
    assert len(stored(tmp_path)) == 3


def test_a_torn_line_loses_no_row(tmp_path):
    harness.compare("example:thesis", "lp", "euler", out=tmp_path)
    path = tmp_path / "runs.jsonl"
    whole = path.read_text()
    path.write_text(whole + whole[:40])
    with pytest.warns(harness.HarnessWarning, match="line 2"):
        harness.compare("example:thesis", "lp", ["euler", "euler-bb"], out=tmp_path)
    first, _, last = path.read_text().splitlines()
    assert (first, json.loads(last)["method"]) == (whole.strip(), "euler-bb")


def test_a_newer_format_is_refused(tmp_path):
    write(tmp_path, "runs.jsonl", '{"format": 99}\n')
    with pytest.raises(harness.InputError, match="format 99 is newer"):
        harness.compare(problems="lp", methods="euler", out=tmp_path)
