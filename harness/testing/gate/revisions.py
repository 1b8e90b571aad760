"""A git revision of the user's package, installed apart from their work tree and environment."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path

from harness.core.errors import InputError
from harness.readers.toml import read_toml
from harness.studies.study import Study

_LAST_LINES = 4  # of a failed command's output, where it gives the cause
# A git hook sets these, and they would aim our commands at the user's own index and work tree.
_HOOK_VARIABLES = ("GIT_DIR", "GIT_INDEX_FILE", "GIT_WORK_TREE", "GIT_PREFIX")


@dataclass(frozen=True)
class Copy:
    """An installed revision."""

    name: str
    folder: Path
    """It holds the sources and the installed files."""
    study: Study
    """The study, with this revision's own plugin files."""

    @property
    def site(self) -> Path:
        return self.folder / "site-packages"


@dataclass(frozen=True)
class Revision:
    name: str
    commit: str | None
    """None for the work tree, with whatever is not committed."""
    repository: Path
    package: Path
    """The package's folder, relative to the repository."""

    @classmethod
    def named(cls, name: str | None, folder: Path) -> "Revision":
        """Look up a revision of the package in this folder. None is the work tree."""
        if shutil.which("git") is None:
            raise InputError("the gate needs git, which was not found")
        top = _git(folder, "rev-parse", "--show-toplevel", failure="this is no git repository")
        repository = Path(top.strip()).resolve()
        package = folder.resolve().relative_to(repository)
        if name is None:
            return cls("the work tree", None, repository, package)
        lookup = ("rev-parse", "--quiet", "--verify", "--end-of-options", f"{name}^{{commit}}")
        failure = f"there is no revision {name!r} here; a shallow clone needs `git fetch` first"
        commit = _git(folder, *lookup, failure=failure).strip()
        shown = commit[:8] if commit.startswith(name) else f"{name} ({commit[:8]})"
        return cls(shown, commit, repository, package)

    def installed(self, folder: Path, study: Study) -> Copy:
        """Check the revision out into this new folder, and install it there."""
        self._check_out(sources := folder / "sources")
        files = [self._within(sources, file) for file in study.plugins]
        copy = Copy(self.name, folder.resolve(), replace(study, plugins=[*filter(None, files)]))
        if any((sources / self.package / name).exists() for name in ("pyproject.toml", "setup.py")):
            self._install(sources / self.package, copy.site)
        elif not any(file and file.is_relative_to(sources) for file in files):
            cause = (
                "has no pyproject.toml or setup.py in this folder, and no plugin file of the study"
            )
            raise InputError(f"{self.name} {cause}")
        return copy

    def _check_out(self, sources: Path) -> None:
        """Clone, since `git worktree` writes to the repository, and an archive lacks the history
        from which some builds take their version.
        """
        clone = (
            "clone",
            "--quiet",
            "--shared",
            "--no-checkout",
            str(self.repository),
            str(sources),
        )
        _git(self.repository, *clone, failure="cannot copy the repository")
        if self.commit:
            failure = f"cannot check out {self.name}"
            # A shallow repository is not shared, and its copy holds its branches alone.
            _git(
                sources,
                "fetch",
                "--quiet",
                "--update-shallow",
                "origin",
                self.commit,
                failure=failure,
            )
            _git(sources, "checkout", "--quiet", "--detach", self.commit, failure=failure)
            if (sources / ".gitmodules").exists():
                _git(sources, "submodule", "update", "--init", "--recursive", failure=failure)
            return
        listing = ("ls-files", "-z", "--cached", "--others", "--exclude-standard")
        names = _git(self.repository, *listing, failure="cannot list the work tree").split("\0")
        for name in filter(None, dict.fromkeys(names)):
            original, copied = self.repository / name, sources / name
            copied.parent.mkdir(parents=True, exist_ok=True)
            if original.is_symlink() or original.is_file():
                shutil.copy2(original, copied, follow_symlinks=False)
            elif original.is_dir():  # a submodule
                shutil.copytree(original, copied, True, shutil.ignore_patterns(".git"))

    def _within(self, sources: Path, file: Path) -> Path | None:
        """A plugin file as this revision has it. One from outside the repository serves both."""
        if not (file := file.resolve()).is_relative_to(self.repository) or not file.exists():
            return file
        own = sources / file.relative_to(self.repository)
        return own if own.exists() else None

    def _install(self, package: Path, site: Path) -> None:
        pip = [sys.executable, "-m", "pip", "install", "--disable-pip-version-check", "--quiet"]
        pip += ["--no-deps", "--no-cache-dir", "--target", str(site), str(package)]
        failure = f"{self.name} does not install"
        if _has_build_backend(package):  # then it needs no network, and is several times quicker
            with suppress(InputError):
                _run([*pip, "--no-build-isolation", "--check-build-dependencies"], failure)
                return
        _run(pip, failure)


def _has_build_backend(package: Path) -> bool:
    with suppress(InputError, KeyError):
        backend = read_toml(package / "pyproject.toml")["build-system"]["build-backend"]
        return find_spec(re.split(r"[.:]", backend)[0]) is not None
    return False


def _git(folder: Path, *arguments: str, failure: str) -> str:
    return _run(["git", "-C", str(folder), *arguments], failure)


def _run(call: Sequence[str], failure: str) -> str:
    variables = {name: value for name, value in os.environ.items() if name not in _HOOK_VARIABLES}
    done = subprocess.run(call, stdin=subprocess.DEVNULL, capture_output=True, env=variables)
    if done.returncode:
        lines = [line.strip() for line in done.stderr.decode(errors="replace").splitlines()]
        # pip names the cause just before these words, and follows them with general advice.
        lines = [*takewhile(lambda line: "[end of output]" not in line, filter(None, lines))]
        raise InputError(f"{failure}: {' '.join(lines[-_LAST_LINES:])}".removesuffix(": "))
    return os.fsdecode(done.stdout)
