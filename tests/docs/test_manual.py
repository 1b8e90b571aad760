"""The manual's `sh` and `python` blocks run.

A block that starts with `# name.ext` is a file. A Python block prints its `# >` lines, no more.
"""

import ast
import os
import re
import runpy
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest
from support import ROOT

import harness

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUNNERS = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.S | re.M)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if RUNNERS.keys() & dict(blocks(p))], ids=lambda page: page.name
)
def test_the_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for language, text in blocks(page):
        if file := re.match(r"# (\w+\.\w+)\n", text):
            (tmp_path / file[1]).write_text(text)
        elif language in RUNNERS:
            call = [*RUNNERS[language], text]
            done = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode == 0, text + done.stdout + done.stderr
            if language == "sh" and (figure := re.search(r"--figure (\S+)", text)):
                assert (tmp_path / figure[1]).stat().st_size > 10_000
            elif language == "sh":
                assert "solved" in done.stdout
            else:
                promised = re.findall(r"^# > (.*)", text, re.M)
                assert [line.strip() for line in done.stdout.splitlines()] == [
                    *map(str.strip, promised)
                ]


def test_links_lead_somewhere():
    for page in [*PAGES, ROOT / "results" / "README.md"]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
        for target, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)", page.read_text()):
            titles = re.findall(r"^#+ (.*)", (page.parent / (target or page)).read_text(), re.M)
            slugs = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
            assert anchor in slugs, (page.name, target, anchor)


def test_the_api_reference_is_current():
    script = runpy.run_path(str(ROOT / "docs" / "reference.py"))
    pages = script["reference"]()
    assert {page: page.read_text() for page in pages} == pages, "run `make docs`"
    assert sorted(re.findall(r"^### `(\w+)`", "".join(pages.values()), re.M)) == harness.__all__


def test_the_core_names_no_problem():
    names = {plugin.name for plugin in harness.plugins() if plugin.kind == "problem"}
    for path in (ROOT / "harness").rglob("*.py"):
        texts = [n.value for n in ast.walk(ast.parse(path.read_text())) if type(n) is ast.Constant]
        assert not names & {text.partition(":")[0] for text in texts if type(text) is str}, path


def test_each_constant_says_where_it_comes_from():
    number = re.compile(r"_[A-Z_, ]+ = [-(]?\d")
    for path in [*(ROOT / "harness").rglob("*.py"), *(ROOT / "plugins").rglob("*.py")]:
        for above, line in pairwise(path.read_text().splitlines()):
            assert not number.match(line) or "#" in line or above.startswith("#"), (path, line)
