import json
import random
import resource
import subprocess
import time

import pytest
from support import SMALL_MPS, cli, command, write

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


STUDY = (
    "compare",
    "-p",
    "lp",
    "-p",
    "qp",
    "-p",
    "kwta",
    "-m",
    "euler",
    "-m",
    "euler-bb",
    "-m",
    "rk2-pid",
)


@pytest.mark.slow
def test_two_studies_in_one_folder_store_each_run_once(tmp_path):
    both = [
        subprocess.Popen(command(*STUDY, "--out", tmp_path), stdout=subprocess.DEVNULL)
        for _ in range(2)
    ]
    assert [process.wait() for process in both] == [0, 0]
    assert len(stored(tmp_path)) == len({record["key"] for record in stored(tmp_path)}) == 21


@pytest.mark.slow
def test_a_study_killed_at_random_moments_stores_each_run_once(tmp_path):
    rng, path = random.Random(0), tmp_path / "runs.jsonl"
    path.touch()
    for _ in range(6):
        size = path.stat().st_size
        with subprocess.Popen(
            command(*STUDY, "--repeats", 5, "--out", tmp_path), stdout=subprocess.DEVNULL
        ) as process:
            if rng.random() < 0.5:  # half of the time, once it is under way
                while process.poll() is None and path.stat().st_size == size:
                    time.sleep(0.01)
            time.sleep(rng.uniform(0, 0.1))
            process.kill()
    assert cli(*STUDY, "--repeats", 5, "--out", tmp_path).returncode == 0
    assert len(stored(tmp_path)) == len({record["key"] for record in stored(tmp_path)}) == 21


def test_a_full_disk_gets_a_clear_message_and_loses_no_row(tmp_path):
    harness.compare(problems="lp", methods=["euler", "euler-bb", "rk2-pid"], out=tmp_path)
    before = (tmp_path / "runs.jsonl").read_bytes()
    room = len(before) + 100
    done = cli(
        *STUDY,
        "--out",
        tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert done.returncode == 2
    assert "cannot store runs" in done.stderr
    assert (tmp_path / "runs.jsonl").read_bytes() == before
