"""The public API. Each name is imported on first use, so that the command starts quickly."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from harness.api import Result as Result
    from harness.api import compare as compare
    from harness.api import scale as scale
    from harness.api import solve as solve
    from harness.capacity import require_memory as require_memory
    from harness.certificates.drift import with_proofs as with_proofs
    from harness.certificates.optimality import certify_program as certify_program
    from harness.certificates.rays import proves as proves
    from harness.conformance.suite import check as check
    from harness.errors import HarnessWarning as HarnessWarning
    from harness.errors import InputError as InputError
    from harness.errors import Unsupported as Unsupported
    from harness.errors import unknown_name as unknown_name
    from harness.errors import warn as warn
    from harness.flows.restarts import with_restarts as with_restarts
    from harness.flows.scaling import Scaled as Scaled
    from harness.flows.scaling import equilibrate as equilibrate
    from harness.flows.scaling import whiten as whiten
    from harness.jit import kernel as kernel
    from harness.limits import Limit as Limit
    from harness.linalg.conjugate import conjugate_gradients as conjugate_gradients
    from harness.linalg.kkt import KKT as KKT
    from harness.methods import Candidate as Candidate
    from harness.methods import Claim as Claim
    from harness.methods import GradientSystem as GradientSystem
    from harness.methods import Integrator as Integrator
    from harness.methods import Solver as Solver
    from harness.model.convexity import is_convex as is_convex
    from harness.model.domains import Box as Box
    from harness.model.domains import Domain as Domain
    from harness.model.imaging.convolution import Convolution as Convolution
    from harness.model.imaging.normal import Deconvolution as Deconvolution
    from harness.model.imaging.normal import NormalMatrix as NormalMatrix
    from harness.model.imaging.stencils import LAPLACIAN as LAPLACIAN
    from harness.model.imaging.stencils import Boundary as Boundary
    from harness.model.kernels.blocks import Kernel as Kernel
    from harness.model.kernels.matrix import KernelMatrix as KernelMatrix
    from harness.model.model import Explicit as Explicit
    from harness.model.model import Gains as Gains
    from harness.model.model import Model as Model
    from harness.model.nonlinear import Dynamics as Dynamics
    from harness.model.nonlinear import NonlinearMap as NonlinearMap
    from harness.model.nonlinear import SumOfSquares as SumOfSquares
    from harness.model.objectives import Objective as Objective
    from harness.model.objectives import Quadratic as Quadratic
    from harness.model.operators import DenseMatrix as DenseMatrix
    from harness.model.operators import Operator as Operator
    from harness.model.operators import SignSplit as SignSplit
    from harness.model.operators import SparseMatrix as SparseMatrix
    from harness.model.operators import Symmetric as Symmetric
    from harness.model.program import Program as Program
    from harness.model.rows import Rows as Rows
    from harness.model.sums import BoxWithSums as BoxWithSums
    from harness.model.units import Units as Units
    from harness.parallel.team import Spread as Spread
    from harness.parallel.team import Team as Team
    from harness.pictures import Photo as Photo
    from harness.pictures import Picture as Picture
    from harness.pictures import Plot as Plot
    from harness.pictures import Series as Series
    from harness.pictures import trajectories as trajectories
    from harness.problems import Example as Example
    from harness.problems import Instance as Instance
    from harness.problems import Problem as Problem
    from harness.problems import Verdict as Verdict
    from harness.readers.arrays import as_array as as_array
    from harness.readers.arrays import as_matrix as as_matrix
    from harness.readers.arrays import as_vector as as_vector
    from harness.readers.images import Image as Image
    from harness.readers.images import read_image as read_image
    from harness.readers.images import write_image as write_image
    from harness.readers.kinds import InputFile as InputFile
    from harness.readers.libsvm import read_libsvm as read_libsvm
    from harness.readers.matrix_market import read_matrix_market as read_matrix_market
    from harness.readers.mps import read_mps as read_mps
    from harness.readers.numbers import is_missing as is_missing
    from harness.readers.table import Table as Table
    from harness.readers.table import read_column as read_column
    from harness.readers.table import read_table as read_table
    from harness.readers.toml import read_toml as read_toml
    from harness.readers.wav import read_wav as read_wav
    from harness.registry.choices import find_method as find_method
    from harness.registry.choices import find_problem as find_problem
    from harness.registry.choices import plugins as plugins
    from harness.registry.hooks import hookimpl as hookimpl
    from harness.registry.options import option as option
    from harness.reports.page import report as report
    from harness.settings import Settings as Settings
    from harness.solution import Solution as Solution
    from harness.vectors import Array as Array
    from harness.vectors import Random as Random
    from harness.vectors import Sparse as Sparse
    from harness.vectors import Vector as Vector
    from harness.vectors import finite_size as finite_size
    from harness.vectors import norm as norm
    from harness.vectors import worst_share as worst_share

_NAMES_BY_MODULE = {
    "model.units": "Units",
    "flows.restarts": "with_restarts",
    "api": "Result compare scale solve",
    "capacity": "require_memory",
    "certificates.drift": "with_proofs",
    "certificates.optimality": "certify_program",
    "certificates.rays": "proves",
    "conformance.suite": "check",
    "errors": "HarnessWarning InputError Unsupported unknown_name warn",
    "flows.scaling": "whiten Scaled equilibrate",
    "jit": "kernel",
    "limits": "Limit",
    "linalg.conjugate": "conjugate_gradients",
    "linalg.kkt": "KKT",
    "methods": "Candidate Claim GradientSystem Integrator Solver",
    "model.convexity": "is_convex",
    "model.domains": "Box Domain",
    "model.imaging.convolution": "Convolution",
    "model.imaging.normal": "Deconvolution NormalMatrix",
    "model.imaging.stencils": "Boundary LAPLACIAN",
    "model.kernels.blocks": "Kernel",
    "model.kernels.matrix": "KernelMatrix",
    "model.model": "Explicit Gains Model",
    "model.nonlinear": "Dynamics NonlinearMap SumOfSquares",
    "model.objectives": "Objective Quadratic",
    "model.operators": "DenseMatrix Operator SparseMatrix Symmetric SignSplit",
    "model.program": "Program",
    "model.rows": "Rows",
    "model.sums": "BoxWithSums",
    "parallel.team": "Spread Team",
    "pictures": "Photo Picture Plot Series trajectories",
    "problems": "Example Instance Problem Verdict",
    "readers.arrays": "as_array as_matrix as_vector",
    "readers.images": "Image read_image write_image",
    "readers.kinds": "InputFile",
    "readers.libsvm": "read_libsvm",
    "readers.matrix_market": "read_matrix_market",
    "readers.mps": "read_mps",
    "readers.numbers": "is_missing",
    "readers.table": "Table read_column read_table",
    "readers.toml": "read_toml",
    "readers.wav": "read_wav",
    "registry.choices": "find_method find_problem plugins",
    "registry.hooks": "hookimpl",
    "registry.options": "option",
    "reports.page": "report",
    "settings": "Settings",
    "solution": "Solution",
    "vectors": "worst_share Array Random Sparse Vector norm finite_size",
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
