"""Programs written against the latest release still run, and what any release stored opens.

Each folder here is named after a released commit, which wrote its files.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from release.surface import surface
from support import cli, cli_rows

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/runs.jsonl"))
(LATEST,) = (release for release in RELEASES if (release / "surface.json").exists())
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@pytest.fixture(scope="module")
def today():
    return surface()


def promised(part):
    return json.loads((LATEST / "surface.json").read_text())[part]


def takes_the_same_calls(old, new):
    def split(names):
        first = next((at for at, name in enumerate(names) if name[0] == "*"), len(names))
        return names[:first], {*names[first:]} - {"*"}

    (old_places, old_keys), (new_places, new_keys) = split(old), split(new)
    in_place = len(new_places) >= len(old_places) and all(
        now in (was, was + "=") for was, now in zip(old_places, new_places, strict=False)
    )
    added = [*new_places[len(old_places) :], *(new_keys - old_keys)]
    kept = all(key in new_keys or key + "=" in new_keys for key in old_keys)
    return in_place and kept and all(name.endswith("=") or name[0] == "*" for name in added)


def test_every_public_name_takes_the_same_calls(today):
    for name, members in promised("names").items():
        now = today["names"][name]
        assert {*now.get("abstract", ())} <= {*members.pop("abstract", ())}, name
        for member, parameters in members.items():
            assert member in now, (name, member)
            assert parameters is None or takes_the_same_calls(parameters, now[member]), (
                name,
                member,
            )


@pytest.mark.parametrize("part", ["flags", "fields"])
def test_every_flag_and_result_field_is_still_there(today, part):
    for command, names in promised(part).items():
        assert {*names} <= {*today[part][command]}, command


def test_every_plugin_takes_the_same_options(today):
    def choices(accepts):
        return {*accepts.replace(" or ", "|").split("|")}

    for name, plugin in promised("plugins").items():
        for key, accepts in plugin["options"].items():
            assert choices(accepts) <= choices(today["plugins"][name]["options"][key]), (name, key)


def test_a_script_with_plugins_of_its_own_runs_without_a_warning(tmp_path):
    call = [sys.executable, LATEST / "client.py"]
    done = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@each_release
def test_stored_runs_solutions_and_asv_results_open_whole(release, tmp_path):
    shutil.copytree(release, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("surf*"))
    done = cli("report", tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    stored = pd.read_json(release / "runs.jsonl", lines=True, precise_float=True)
    shown = pd.concat(map(pd.read_csv, tmp_path.glob("tables/runs*.csv")))
    names = ["problem", "method", "ranks", "status"]
    assert sorted(shown[names].values.tolist()) == sorted(stored[names].values.tolist())
    assert sorted(shown.seconds.dropna()) == pytest.approx(sorted(stored.seconds.dropna()))
    page = (tmp_path / "report.html").read_text()
    for results in release.glob("asv.json"):
        for benchmark in json.loads(results.read_text())["results"]:
            assert benchmark.rpartition(".")[2] in page
    if (release / "solutions").exists():
        assert "4 of 4 stored verdicts hold" in cli("verify", tmp_path).stdout


@each_release
def test_a_study_file_runs_and_adds_to_its_stored_runs(release, tmp_path):
    shutil.copy(release / "study.toml", tmp_path)
    (store := tmp_path / "runs" / "runs.jsonl").parent.mkdir()
    store.write_bytes(before := (release / "runs.jsonl").read_bytes())
    rows = cli_rows("compare", "--study", tmp_path / "study.toml", "--repeats", 1)
    assert [row["status"] for row in rows] == ["solved", "inaccurate", "solved"] * 2
    assert store.read_bytes().startswith(before)
    assert store.read_bytes().count(b"\n") == before.count(b"\n") + len(rows)
