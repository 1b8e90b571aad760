"""The public API. Each name is imported on first use, so that the command starts quickly."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from harness.api import Result as Result
    from harness.api import compare as compare
    from harness.api import solve as solve
    from harness.certificates.optimality import certify_program as certify_program
    from harness.certificates.rays import proves as proves
    from harness.errors import HarnessWarning as HarnessWarning
    from harness.errors import InputError as InputError
    from harness.errors import Unsupported as Unsupported
    from harness.errors import warn as warn
    from harness.jit import kernel as kernel
    from harness.methods import Candidate as Candidate
    from harness.methods import Claim as Claim
    from harness.methods import GradientSystem as GradientSystem
    from harness.methods import Integrator as Integrator
    from harness.methods import Solver as Solver
    from harness.model.convexity import is_convex as is_convex
    from harness.model.domains import Box as Box
    from harness.model.domains import Domain as Domain
    from harness.model.model import Gains as Gains
    from harness.model.model import Model as Model
    from harness.model.objectives import Objective as Objective
    from harness.model.objectives import Quadratic as Quadratic
    from harness.model.operators import Operator as Operator
    from harness.model.operators import SparseMatrix as SparseMatrix
    from harness.model.program import Program as Program
    from harness.model.rows import Rows as Rows
    from harness.problems import Example as Example
    from harness.problems import Instance as Instance
    from harness.problems import Problem as Problem
    from harness.problems import Verdict as Verdict
    from harness.readers.arrays import as_array as as_array
    from harness.readers.arrays import as_matrix as as_matrix
    from harness.readers.arrays import as_vector as as_vector
    from harness.readers.kinds import InputFile as InputFile
    from harness.readers.matrix_market import read_matrix_market as read_matrix_market
    from harness.readers.mps import read_mps as read_mps
    from harness.readers.table import Table as Table
    from harness.readers.table import read_column as read_column
    from harness.readers.table import read_table as read_table
    from harness.registry.hooks import hookimpl as hookimpl
    from harness.registry.options import option as option
    from harness.settings import Settings as Settings
    from harness.solution import Solution as Solution
    from harness.vectors import Array as Array
    from harness.vectors import Sparse as Sparse
    from harness.vectors import Vector as Vector
    from harness.vectors import norm as norm

_NAMES_BY_MODULE = {
    "api": "Result compare solve",
    "certificates.optimality": "certify_program",
    "certificates.rays": "proves",
    "errors": "HarnessWarning InputError Unsupported warn",
    "jit": "kernel",
    "methods": "Candidate Claim GradientSystem Integrator Solver",
    "model.convexity": "is_convex",
    "model.domains": "Box Domain",
    "model.model": "Gains Model",
    "model.objectives": "Objective Quadratic",
    "model.operators": "Operator SparseMatrix",
    "model.program": "Program",
    "model.rows": "Rows",
    "problems": "Example Instance Problem Verdict",
    "readers.arrays": "as_array as_matrix as_vector",
    "readers.kinds": "InputFile",
    "readers.matrix_market": "read_matrix_market",
    "readers.mps": "read_mps",
    "readers.table": "Table read_column read_table",
    "registry.hooks": "hookimpl",
    "registry.options": "option",
    "settings": "Settings",
    "solution": "Solution",
    "vectors": "Array Sparse Vector norm",
}
_HOMES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'harness' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"harness.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return __all__
