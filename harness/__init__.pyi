# First, for a plugin's author
from .interfaces.flows import Flow as Flow
from .interfaces.flows import Field as Field
from .interfaces.methods import Integrator as Integrator
from .interfaces.methods import GradientSystem as GradientSystem
from .interfaces.methods import Solver as Solver
from .interfaces.methods import Candidate as Candidate
from .ground.errors import Unsupported as Unsupported
from .interfaces.problems import Problem as Problem
from .interfaces.problems import Instance as Instance
from .interfaces.problems import Verdict as Verdict
from .model.model import Model as Model
from .ground.options import option as option
from .interfaces.traits import Traits as Traits
from .ground.settings import Settings as Settings
from .registry.hooks import hookimpl as hookimpl

# Running and reporting
from .api import compare as compare
from .api import solve as solve
from .api import solve_here as solve_here
from .api import predict as predict
from .api import trace as trace
from .api import scale as scale
from .reports.page import report as report
from .conformance.suite import check as check
from .api import Result as Result
from .interfaces.solution import Solution as Solution
from .interfaces.predictors import Predictor as Predictor
from .interfaces.predictors import Predictions as Predictions
from .registry.choices import plugins as plugins
from .registry.choices import find_problem as find_problem
from .registry.choices import find_method as find_method
from .interfaces.traits import traits_of as traits_of

# Errors and warnings
from .ground.errors import InputError as InputError
from .ground.errors import HarnessWarning as HarnessWarning
from .ground.errors import warn as warn
from .ground.errors import unknown_name as unknown_name
from .ground.limits import Limit as Limit
from .ground.capacity import require_memory as require_memory

# Objectives, rows and domains
from .model.objectives import Objective as Objective
from .model.objectives import Quadratic as Quadratic
from .model.nonlinear import SumOfSquares as SumOfSquares
from .model.rows import Rows as Rows
from .model.nonlinear import NonlinearMap as NonlinearMap
from .model.domains import Domain as Domain
from .model.domains import Box as Box
from .model.sums import BoxWithSums as BoxWithSums
from .model.program import Program as Program
from .model.model import Explicit as Explicit
from .model.model import Gains as Gains
from .model.nonlinear import Dynamics as Dynamics
from .model.convexity import is_convex as is_convex

# Examples
from .interfaces.problems import Example as Example
from .interfaces.problems import KnownAnswer as KnownAnswer

# Operators
from .model.operators import Operator as Operator
from .model.operators import Symmetric as Symmetric
from .model.matrices import SparseMatrix as SparseMatrix
from .model.matrices import DenseMatrix as DenseMatrix
from .model.operators import SignSplit as SignSplit
from .structures.kernels.blocks import Kernel as Kernel
from .structures.kernels.matrix import KernelMatrix as KernelMatrix
from .structures.imaging.convolution import Convolution as Convolution
from .structures.imaging.normal import NormalMatrix as NormalMatrix
from .structures.imaging.normal import Deconvolution as Deconvolution
from .structures.imaging.stencils import Boundary as Boundary
from .structures.imaging.stencils import LAPLACIAN as LAPLACIAN

# Certificates and proofs
from .certificates.optimality import certify_program as certify_program
from .interfaces.methods import Claim as Claim
from .certificates.rays import proves as proves
from .certificates.drift import with_proofs as with_proofs
from .ground.vectors import worst_share as worst_share
from .model.units import Units as Units

# Parts for a method
from .flows.scaling import equilibrate as equilibrate
from .flows.scaling import whiten as whiten
from .flows.scaling import Scaled as Scaled
from .flows.presolve import with_presolve as with_presolve
from .flows.recentring import with_recentring as with_recentring
from .flows.restarts import with_restarts as with_restarts
from .model.linalg.kkt import KKT as KKT
from .model.linalg.conjugate import conjugate_gradients as conjugate_gradients
from .ground.jit import kernel as kernel

# Parts for a flow or an integrator
from .interfaces.methods import Timeline as Timeline
from .flows.stepper import Stepper as Stepper
from .flows.curved import system_of as system_of
from .flows.system import ModelSystem as ModelSystem
from .flows.learning import LearningSystem as LearningSystem
from .flows.learning import with_learning_matrix as with_learning_matrix

# Ranks
from .ground.team import Team as Team
from .ground.team import Spread as Spread
from .ground.team import ALONE as ALONE
from .model.shares import rows_share as rows_share
from .model.operators import largest_eigenvalue as largest_eigenvalue
from .structures.imaging.halo import Halo as Halo
from .readers.images import read_image_share as read_image_share
from .model.shared import entries_share as entries_share
from .model.shared import SharedMatrix as SharedMatrix
from .readers.table import read_table_share as read_table_share

# Reading input
from .readers.kinds import InputFile as InputFile
from .readers.table import read_table as read_table
from .readers.table import Table as Table
from .readers.table import read_column as read_column
from .readers.frames import as_file as as_file
from .readers.frames import is_frame as is_frame
from .readers.numbers import is_missing as is_missing
from .readers.programs import read_program as read_program
from .readers.programs.mps import read_mps as read_mps
from .readers.libsvm import read_libsvm as read_libsvm
from .readers.matrix_market import read_matrix_market as read_matrix_market
from .readers.images import read_image as read_image
from .readers.images import Image as Image
from .readers.images import write_image as write_image
from .readers.wav import read_wav as read_wav
from .readers.toml import read_toml as read_toml
from .ground.arrays import as_array as as_array
from .ground.arrays import as_vector as as_vector
from .ground.arrays import as_matrix as as_matrix
from .ground.arrays import with_infinities as with_infinities

# Pictures
from .interfaces.pictures import Picture as Picture
from .interfaces.pictures import Plot as Plot
from .interfaces.pictures import Series as Series
from .interfaces.pictures import Photo as Photo
from .interfaces.pictures import trajectories as trajectories

# Arrays
from .ground.vectors import Vector as Vector
from .ground.vectors import Array as Array
from .ground.vectors import Sparse as Sparse
from .ground.vectors import Random as Random
from .ground.vectors import norm as norm
from .ground.vectors import finite_size as finite_size
