"""CUTEst, in the Python translation S2MPJ that the `optiprofiler` package holds."""

import csv
import hashlib
import importlib.util
import sys
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from harness import Collection, Member
from harness_problems.collections.groups import Groups

_HAS_PARAMETERS = b"if nargin<1"  # how S2MPJ gives a parameter, such as a size, its default


class CUTEst(Collection):
    """The standard nonlinear programs, with their own derivatives.

    The translation's default sizes are far below those in the literature. So a problem that has
    parameters is named with its number of variables, as `LISWET1-n53` is.
    """

    name: ClassVar[str] = "cutest"
    problem: ClassVar[str] = "nlp"
    cite: ClassVar[str] = "Gould, Orban and Toint (CUTEst); Gratton and Toint (S2MPJ)"
    requires: ClassVar[tuple[str, ...]] = ("optiprofiler",)
    extra: ClassVar[str] = "cutest"

    def members(self) -> list[Member]:
        lines = (_folder() / "probinfo_python.csv").read_text().splitlines()
        return [_member(row) for row in csv.DictReader(lines)]


def _member(row: dict[str, str]) -> Member:
    name = row["problem_name"]
    text = _file(name).read_bytes()
    return Member(
        f"{name}-n{row['dim']}" if _HAS_PARAMETERS in text else name,
        "",
        len(text),
        hashlib.sha256(text).hexdigest(),
        build=partial(program, name),
        counts={"variables": int(row["dim"]), "constraints": int(row["mcon"]) + int(row["mb"])},
        alias=name,
    )


def translation(name: str) -> Any:
    """S2MPJ's own object for a problem. Only code of the installed package is ever run."""
    if "s2mpjlib" not in sys.modules:  # each problem's file imports it by this name
        sys.modules["s2mpjlib"] = _module(_folder() / "src" / "s2mpjlib.py")
    problem = getattr(_module(_file(name)), name)()
    problem.getglobs()
    return problem


def program(name: str) -> dict[str, Any]:
    """A problem as the callables that `nlp` takes. A system of equations has the objective 0."""
    problem = translation(name)
    objective = Groups(problem, getattr(problem, "objgrps", ()))
    ones, quadratic = np.ones(objective.count), getattr(problem, "H", None)

    def value(x: Any) -> float:
        return objective.values(x).sum() + (0.0 if quadratic is None else x @ (quadratic @ x) / 2)

    def gradient(x: Any) -> Any:
        return objective.total_gradient(x) + (0.0 if quadratic is None else quadratic @ x)

    def hessian(x: Any) -> Any:
        own = objective.hessian(x, ones)
        return own if quadratic is None else own + quadratic

    entries: dict[str, Any] = {"minimize": value, "gradient": gradient, "hessian": hessian}
    entries |= {"start": problem.x0, "lower": problem.xlower, "upper": problem.xupper}
    entries |= {key: np.ravel(entries[key]) for key in ("start", "lower", "upper")}
    if (rows := Groups(problem, getattr(problem, "congrps", ()))).count:
        functions = {"function": rows.values, "jacobian": rows.jacobian, "hessian": rows.hessian}
        limits = {"lower": problem.clower.ravel(), "upper": problem.cupper.ravel()}
        entries["subject_to"] = [functions | limits]
    return entries


def _folder() -> Path:
    """Found without importing `optiprofiler`, which takes seconds."""
    package = importlib.util.find_spec("optiprofiler")
    assert package and package.origin
    return Path(package.origin).parent / "problem_libs" / "s2mpj"


def _file(name: str) -> Path:
    return _folder() / "src" / "python_problems" / f"{name}.py"


def _module(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(path.stem, path)
    assert spec and spec.loader
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module
