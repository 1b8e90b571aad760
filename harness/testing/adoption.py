"""`harness init`: the gate's files, for a repository that exists already."""

import json
from pathlib import Path

from harness.core.errors import InputError
from harness.testing.gate.git import git, root_of
from harness.testing.gate.imports import BUILD_FILES
from harness.testing.scaffold import TEMPLATE, this_harness

FOLDER = Path("gate")
_STUDY = """\
# What `harness compare`, asv and the gate all run. The problem runs its built-in examples, unless
# you add files of your own, as in inputs = ["../data/*.mps"].
problems = ["qp"]
plugins = ["adapter.py"]
methods = ["mine"]
time_limit = 10

[gate]
package = {package}
# build = "make"  # a command to run in that folder before it is installed
"""
_ADAPTER = '''\
"""How the harness calls this repository's solver."""

import harness


class Mine(harness.Library):
    name = "mine"
    requires = ("my_solver",)  # EDIT: your module

    def prepared(self, model, settings):
        """Minimise x'Qx/2 + c'x, with row_lower <= Ax <= row_upper and lower <= x <= upper."""
        import my_solver  # EDIT

        objective, hessian, matrix, box = model.explicit()
        q, c, a = hessian and hessian.csr, objective.linear, matrix.csr
        limits = model.rows.lower, model.rows.upper, box.lower, box.upper

        def run(tol):
            """Only this is timed. Return x and the rows' multipliers y, with Qx + c + A'y = 0."""
            return my_solver.solve(q, c, a, *limits, tol)  # EDIT

        return run
'''


def add_gate(folder: Path) -> tuple[Path, dict[Path, bool]]:
    """Return the package's folder, and for each file whether it was written, or else kept."""
    root = root_of(folder)
    package, written = _package_in(root), {}
    try:
        (root / FOLDER).mkdir(exist_ok=True)
        for name, text in _texts(root, package).items():
            written[name] = not ((path := root / name).exists() or path.is_symlink())
            if written[name]:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(text, "utf-8")
    except OSError as error:
        raise InputError(f"cannot write the gate: {error.strerror}", error.filename) from error
    return package, written


def _package_in(root: Path) -> Path:
    listing = ("ls-files", "-z", "--cached", "--others", "--exclude-standard")
    files = map(Path, git(root, *listing, failure="cannot list the files").split("\0"))
    folders = [file.parent for file in files if file.name in BUILD_FILES]
    return min(folders, key=lambda folder: len(folder.parts), default=Path())


def _texts(root: Path, package: Path) -> dict[Path, str]:
    def example(name: str | Path) -> str:
        return (TEMPLATE / name).read_text("utf-8")

    asv = json.loads(example("asv.conf.json")) | {"project": root.name, "repo": ".."}
    asv |= {"repo_subdir": str(package)} if package.parts else {}
    own = {
        "study.toml": _STUDY.format(package=json.dumps(str(package), ensure_ascii=False)),
        "adapter.py": _ADAPTER,
        "asv.conf.json": json.dumps(asv, indent=4) + "\n",
        "benchmarks/__init__.py": "",
        "benchmarks/study.py": example("benchmarks/study.py"),
        ".gitignore": ".asv/\n__pycache__/\n",
    }
    is_new = not (root / FOLDER / "requirements.txt").exists()  # it may copy a wheel
    own["requirements.txt"] = f"{this_harness(root / FOLDER)}\n" if is_new else ""
    workflow = Path(".github/workflows/gate.yml")
    install = f"cd {FOLDER} && python -m pip install -r requirements.txt "
    steps = (
        example(workflow)
        .replace("      - run: python -m pytest\n", "")
        .replace('python -m pip install -r requirements.txt ".[dev]"', install + f'"../{package}"')
        .replace("--study study.toml", f"--study {FOLDER}/study.toml")
    )
    return {FOLDER / name: text for name, text in own.items()} | {workflow: steps}
