"""Confirming that the code which a side has imported is the revision that it built."""

import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from harness.core.errors import InputError
from harness.readers.toml import read_toml
from harness.registry import files
from harness.registry.user_code import is_installed_copy, is_third_party
from harness.testing.gate.git import git
from harness.workers.libraries import normalised, providers

BUILD_FILES = ("pyproject.toml", "setup.py")
_NAME_IN_SETUP = re.compile(rb"""\bname\s*=\s*["']([\w.-]+)["']""")


@dataclass(frozen=True)
class Project:
    """A folder of the repository from which Python code can be installed."""

    folder: Path
    names: frozenset[str]
    """Those of its distribution and its top-level modules, normalised."""
    content: str
    """git's hash of the folder."""

    def provides(self, module: str) -> bool:
        names = (module.partition(".")[0], *providers(module))
        return not self.names.isdisjoint(map(normalised, names))


def projects_in(sources: Path, package: Path) -> list[Project]:
    """The gate's own folder, and each other one that has a build file."""
    failure = "cannot list the revision's files"
    tree = git(sources, "write-tree", failure=failure).strip()
    paths = [*map(Path, filter(None, git(sources, "ls-files", "-z", failure=failure).split("\0")))]
    folders = {path.parent for path in paths if path.name in BUILD_FILES}
    projects = []
    for folder in sorted(folders | {package} if (sources / package).is_dir() else folders):
        inner = [other for other in folders if folder in other.parents]
        own = [
            path.relative_to(folder)
            for path in paths
            if path.is_relative_to(folder) and not any(map(path.is_relative_to, inner))
        ]
        names = frozenset(map(normalised, _names_in(sources / folder, own)))
        content = git(sources, "rev-parse", f"{tree}:./{folder}", failure=failure)
        projects.append(Project(folder, names, content))
    return projects


def _names_in(folder: Path, paths: list[Path]) -> Iterator[str]:
    packages = {path.parent for path in paths if path.name == "__init__.py"}
    yield from (package.name for package in packages if package.parent not in packages)
    for path in paths:
        if path.suffix in (".py", ".pyx") and path.parent in (Path(), Path("src")):
            yield path.stem
    with suppress(InputError, KeyError):
        yield read_toml(folder / "pyproject.toml")["project"]["name"]
    with suppress(OSError):
        yield from map(bytes.decode, _NAME_IN_SETUP.findall((folder / "setup.py").read_bytes()))


def imported_modules() -> dict[str, Path]:
    """The file of each third party's module in this process."""
    found = {}
    for name, module in [*sys.modules.items()]:
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and is_third_party(name) and not _is_machinery(name):
            found[name] = Path(file).resolve()
    return found


def _is_machinery(module: str) -> bool:
    """A plugin file, or what Python runs as it starts, such as an editable install's finder."""
    is_finder = module.startswith("_") and "editable" in module
    return is_finder or module in files.loaded or module in ("__main__", "sitecustomize")


@dataclass(frozen=True)
class Origins:
    """Where a side's modules may come from."""

    copy: Path
    """The folder of the revision's sources and built files."""
    work_tree: Path
    borrowed: tuple[Path, ...]
    """Plugin files that are not the revision's own. They may import the helpers beside them."""
    unbuilt: tuple[Project, ...]
    """No module of these may be imported, since the environment's copy is of no known revision."""
    shared: tuple[Project, ...]
    """Other packages of the repository, the same in both revisions. They count as libraries."""

    def confirm(self, modules: Mapping[str, Path]) -> None:
        for module, file in sorted(modules.items()):
            if file.is_relative_to(self.copy) or any(p.provides(module) for p in self.shared):
                continue
            cause = f"the module {module} was imported from {file}, not from this revision"
            for project in self.unbuilt:
                if project.provides(module) and not self._is_helper(module, file):
                    folder = self.work_tree / project.folder
                    rule = "the gate builds only the package of the folder that it is run in"
                    raise InputError(f"{cause}. Its source is in {folder}, and {rule}")
            is_source = file.is_relative_to(self.work_tree) and not is_installed_copy(file)
            if is_source and not self._is_helper(module, file):
                raise InputError(cause)

    def _is_helper(self, module: str, file: Path) -> bool:
        top = module.partition(".")[0]
        folders = (plugin.parent for plugin in self.borrowed)
        return any(file == at / f"{top}.py" or file.is_relative_to(at / top) for at in folders)
