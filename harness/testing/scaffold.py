"""`harness new`: a plugin package of the user's own, made from the example package."""

import keyword
import re
import shutil
import sys
from collections.abc import Collection
from importlib import metadata
from pathlib import Path

from harness.core.errors import InputError, warn
from harness.registry.discovery import Kind
from harness.registry.user_code import DISTRIBUTION, plugin_packages
from harness.studies.commits import local_path, origin_of

TEMPLATE = Path(__file__).with_name("template")
"""In a checkout, a link to plugins/example."""
_MODULE, _PACKAGE = "harness_example", "harness-example"
PLUGINS: dict[Kind, str] = {
    "flow": "arrow",
    "integrator": "nesterov",
    "solver": "condat",
    "problem": "ridge",
}
"""The example's plugin of each kind, whose module has the same name."""
_FILES = (
    *("pyproject.toml", "README.md", "study.toml", "asv.conf.json"),
    *("requirements.txt", ".gitignore"),
    *("benchmarks/__init__.py", "benchmarks/study.py", "tests/test_plugins.py"),
    *(".github/workflows/gate.yml", f"src/{_MODULE}/__init__.py"),
)


def write_package(folder: Path, kinds: Collection[Kind]) -> None:
    """Write a package into a new or empty folder, whose name it takes.

    Its plugins are called `NAME-flow`, `NAME-solver` and so on.
    """
    name = folder.resolve().name
    module = _module_name(name)
    if folder.exists() and not (folder.is_dir() and {p.name for p in folder.iterdir()} <= {".git"}):
        raise InputError("this exists already; name a new or empty folder", folder)
    texts = {}
    for file in (*_FILES, *(f"src/{_MODULE}/{PLUGINS[kind]}.py" for kind in kinds)):
        text = _only(kinds, (TEMPLATE / file).read_text("utf-8"), file)
        texts[file.replace(_MODULE, module)] = _renamed(text, name, module)
    try:
        for file, text in texts.items():
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (folder / file).write_text(text, "utf-8")
        requirements = texts["requirements.txt"].rstrip().rpartition("\n")[0]
        (folder / "requirements.txt").write_text(f"{requirements}\n{this_harness(folder)}\n")
    except OSError as error:
        raise InputError(f"cannot write the package: {error.strerror}", folder) from error


def _module_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z]([\w-]*[A-Za-z\d])?", name, re.ASCII):
        raise InputError(f"{name!r} cannot name a package: use letters, digits and hyphens")
    module = name.lower().replace("-", "_")
    libraries = {*metadata.packages_distributions()}
    if plugin_packages().get(module) == name:  # an earlier try is still installed
        libraries.discard(module)
    ours = ("harness", DISTRIBUTION.replace("-", "_"), "benchmarks", "tests")
    if module in {*keyword.kwlist, *sys.stdlib_module_names, *libraries, *ours}:
        raise InputError(f"Python already has a use for the name {module!r}; choose another")
    return module


def _only(kinds: Collection[Kind], text: str, file: str) -> str:
    """Leave out each line that names a plugin of another kind; in the hooks, each such function."""
    separator = "\n\n\n" if file.endswith("__init__.py") else "\n"
    others = [plugin for kind, plugin in PLUGINS.items() if kind not in kinds]
    parts = text.rstrip("\n").split(separator)
    return separator.join(p for p in parts if not any(other in p for other in others)) + "\n"


def _renamed(text: str, name: str, module: str) -> str:
    names = {plugin: f"{name.lower()}-{kind}" for kind, plugin in PLUGINS.items()}
    plugins = rf"(?<![\w./])({'|'.join(names)})(?!\w|\.py)"
    names |= {_MODULE: module, _PACKAGE: name}
    return re.sub(f"{plugins}|{_MODULE}|{_PACKAGE}", lambda found: names[found[0]], text)


def this_harness(folder: Path) -> str:
    """The requirement that installs the running harness again, for asv's environments and for CI.

    A wheel on this machine is copied into the package, so that it travels with it.
    """
    origin = origin_of(DISTRIBUTION)
    if not (url := origin.get("url")):
        return f"{DISTRIBUTION}=={metadata.version(DISTRIBUTION)}"
    if vcs := origin.get("vcs_info"):
        return f"{DISTRIBUTION} @ {vcs['vcs']}+{url}@{vcs['commit_id']}"
    if url.startswith("file:") and (path := local_path(url)).is_file():
        (folder / "wheels").mkdir(exist_ok=True)
        return f"./wheels/{Path(shutil.copy(path, folder / 'wheels')).name}"
    if url.startswith("file:"):
        where = "which only this machine has" if path.exists() else "which is no longer there"
        warn(f"requirements.txt takes the harness from {path}, {where}; give it an address")
    return f"{DISTRIBUTION} @ {url}"
