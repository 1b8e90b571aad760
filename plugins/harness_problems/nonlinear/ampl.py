"""AMPL's .nl files, which Pyomo and JuMP write. CasADi reads and differentiates them.

Gay, "Writing .nl files" (2005).
"""

import re
import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from scipy import sparse

from harness import InputError, read_text

_HEADER_LINES = 10  # fixed by the format


def read_nl(path: Path) -> dict[str, Any]:
    """The program as a dict of callables."""
    if not find_spec("casadi"):
        raise InputError('a .nl file needs casadi: pip install "gradient-harness[nl]"', path)
    import casadi

    text = re.sub(r"(?m)[ \t]*(#.*)?$", "", read_text(path))
    _require_within_reach(text, path)
    program = casadi.NlpBuilder()
    with tempfile.TemporaryDirectory() as folder:
        (plain := Path(folder, "program.nl")).write_text(text + "\n", "utf-8")
        try:
            program.import_nl(str(plain))
        except RuntimeError as error:
            cause = re.sub(r"\S*\.cpp:\d+: ", "", str(error).strip().splitlines()[-1])
            raise InputError(f"CasADi cannot read it: {cause}", path) from error
    is_maximised = bool(re.search(r"^O0 1$", text, re.M))
    x, rows = casadi.vertcat(*program.x), casadi.vertcat(*program.g)
    objective = -program.f if is_maximised else program.f  # it has negated that

    def function(formula: Any, *arguments: Any, is_matrix: bool = False) -> Callable[..., Any]:
        compiled = casadi.Function("f", [x, *arguments], [formula]).expand()
        if is_matrix:
            return lambda *values: sparse.csr_array(compiled(*values).sparse())
        return lambda *values: compiled(*values).full().ravel()

    hessian, gradient = casadi.hessian(objective, x)
    entries: dict[str, Any] = {"maximize" if is_maximised else "minimize": function(objective)}
    entries |= {"gradient": function(gradient), "hessian": function(hessian, is_matrix=True)}
    entries |= {"start": program.x_init, "lower": program.x_lb, "upper": program.x_ub}
    if not program.g:
        return entries
    y = casadi.MX.sym("y", len(program.g))
    constraints = {
        "function": function(rows),
        "jacobian": function(casadi.jacobian(rows, x), is_matrix=True),
        "hessian": function(casadi.hessian(casadi.dot(y, rows), x)[0], y, is_matrix=True),
    }
    return entries | {"subject_to": constraints | {"lower": program.g_lb, "upper": program.g_ub}}


def _require_within_reach(text: str, path: Path) -> None:
    """By the counts in its header, and by the segments that a whole file has."""
    lines = text.split("\n", _HEADER_LINES)
    try:
        sizes, nonlinear, _, _, functions, discrete, entries, *_ = (
            [*map(int, line.split())] for line in lines[1:_HEADER_LINES]
        )
        beyond = {
            "several objectives": sizes[2] > 1,
            "no objective": sizes[2] < 1,
            "logical constraints": any(sizes[5:]),
            "complementarity constraints": any(nonlinear[2:4]),
            "imported functions": functions[1] > 0,
            "integer variables": any(discrete),
            "special ordered sets": bool(re.search(r"^S\d+ \d+ sos", text, re.M)),
        }
    except (ValueError, IndexError):
        beyond = {}
    if not (beyond and text.startswith("g")):
        raise InputError("this is not a .nl file in the text format, which begins with g", path)
    for what in filter(beyond.get, beyond):
        raise InputError(f"the model has {what}, which an nlp cannot hold", path)
    listed = re.findall(r"^[JG]\d+ \d+\n((?:\d+ \S+\n?)*)", text, re.M)
    if sum(len(block.split()) for block in listed) != 2 * sum(entries):
        raise InputError("the file is cut: it has fewer linear terms than its header says", path)
