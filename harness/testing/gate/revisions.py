"""A git revision of the user's package, installed apart from their work tree and environment."""

import re
import shutil
import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

from harness.core.errors import InputError
from harness.readers.toml import read_toml
from harness.studies.study import Study
from harness.testing.gate import built_first
from harness.testing.gate.git import copy_repository, git, root_of, run
from harness.testing.gate.imports import BUILD_FILES, Origins, projects_in

PIP = (sys.executable, "-m", "pip", "install", "--disable-pip-version-check", "--quiet")


@dataclass(frozen=True)
class Copy:
    """An installed revision."""

    revision: "Revision"
    folder: Path

    @property
    def sources(self) -> Path:
        return self.folder / "sources"

    @property
    def site(self) -> Path:
        """It exists if the revision is a package."""
        return self.folder / "site-packages"

    def study(self, study: Study, old: "Copy") -> Study:
        """The study, with this revision's own plugin files.

        One that the old revision does not have yet is lent by the work tree, to a package that it
        may drive. One that only the new revision lacks has been removed.
        """
        plugins = []
        for file in (Path(file).resolve() for file in study.plugins):
            is_outside = not (file.is_relative_to(self.revision.repository) and file.exists())
            if own := self._own(file):
                plugins.append(own)
            elif is_outside or (self.site.exists() and not old._own(file)):
                plugins.append(file)
        if not (self.site.exists() or any(file.is_relative_to(self.folder) for file in plugins)):
            lacks = "no pyproject.toml or setup.py in this folder, and no plugin file of the study"
            raise InputError(f"{self.revision.name} has {lacks}")
        return replace(study, plugins=plugins)

    def origins(self, study: Study, other: "Copy") -> Origins:
        package = self.revision.package
        projects, others = (projects_in(copy.sources, package) for copy in (self, other))
        shared = [p for p in projects if p in others and p.folder != package and self.site.exists()]
        return Origins(
            copy=self.folder,
            work_tree=self.revision.repository,
            borrowed=tuple(file for file in study.plugins if not file.is_relative_to(self.folder)),
            unbuilt=tuple(project for project in projects if project not in shared),
            shared=tuple(shared),
        )

    def _own(self, file: Path) -> Path | None:
        if not file.is_relative_to(self.revision.repository):
            return None
        own = self.sources / file.relative_to(self.revision.repository)
        return own if own.exists() else None


@dataclass(frozen=True)
class Revision:
    name: str
    commit: str | None
    """None for the work tree, with whatever is not committed."""
    repository: Path
    package: Path
    """The package's folder, relative to the repository."""
    build: str | None = None
    """A command to run there before it is installed."""

    @classmethod
    def named(
        cls, name: str | None, folder: Path, package: str | None = None, build: str | None = None
    ) -> "Revision":
        """Look up a revision of the package, by default this folder's. None is the work tree."""
        if shutil.which("git") is None:
            raise InputError("the gate needs git, which was not found")
        repository = root_of(folder)
        place = (folder if package is None else repository / package).resolve()
        if not (place.is_dir() and place.is_relative_to(repository)):
            raise InputError(f"the gate's package, {package}, is no folder of this repository")
        own = repository, place.relative_to(repository), build
        if name is None:
            return cls("the work tree", None, *own)
        lookup = ("rev-parse", "--quiet", "--verify", "--end-of-options", f"{name}^{{commit}}")
        failure = f"there is no revision {name!r} here; a shallow clone needs `git fetch` first"
        commit = git(folder, *lookup, failure=failure).strip()
        shown = commit[:8] if commit.startswith(name) else f"{name} ({commit[:8]})"
        return cls(shown, commit, *own)

    def installed(self, folder: Path) -> Copy:
        """Check the revision out into this new folder, and install it there."""
        copy = Copy(self, folder.resolve())
        copy_repository(self.repository, self.commit, copy.sources, f"cannot copy {self.name}")
        if self.build and (place := copy.sources / self.package).is_dir():
            run(["sh", "-c", self.build], f"{self.name} does not build", place)
        if any((copy.sources / self.package / name).exists() for name in BUILD_FILES):
            self._install(copy.sources / self.package, copy.site)
            shutil.copy(built_first.__file__, copy.site / "sitecustomize.py")
        return copy

    def _install(self, package: Path, site: Path) -> None:
        pip = [*PIP, "--no-deps", "--no-cache-dir", "--target", str(site), str(package)]
        failure = f"{self.name} does not install"
        if _has_build_backend(package):  # then it needs no network, and is several times quicker
            with suppress(InputError):
                run([*pip, "--no-build-isolation", "--check-build-dependencies"], failure)
                return
        run(pip, failure)


def _has_build_backend(package: Path) -> bool:
    with suppress(InputError, KeyError):
        backend = read_toml(package / "pyproject.toml")["build-system"]["build-backend"]
        return find_spec(re.split(r"[.:]", backend)[0]) is not None
    return False
