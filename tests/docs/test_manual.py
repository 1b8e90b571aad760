"""The manual's `sh` and `python` blocks run.

A block that starts with `# name.ext` is a file. A Python block prints its `# >` lines, no more.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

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
            if language == "sh":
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
