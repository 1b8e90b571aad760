# Running and reporting
from .api import compare as compare
from .api import solve as solve
from .api import trace as trace
from .api import settle as settle
from .api import accuracy as accuracy
from .api import report as report
from .reports.catalogue import figures as figures
from .api import predict as predict
from .api import scale as scale
from .api import verify as verify
from .api import fetch as fetch
from .testing.suite import check as check
from .api import Result as Result
from .registry.choices import plugins as plugins

# Writing a flow or a method
from .model.model import Model as Model
from .interfaces.flows import Field as Field
from .interfaces.methods import Candidate as Candidate
from .interfaces.flows import Flow as Flow
from .interfaces.methods import Integrator as Integrator
from .interfaces.methods import GradientSystem as GradientSystem
from .interfaces.methods import Solver as Solver
from .registry.functions import solver as solver
from .registry.functions import flow as flow
from .interfaces.library import Library as Library
from .core.options import option as option
from .interfaces.traits import Traits as Traits
from .core.errors import Unsupported as Unsupported

# Writing a problem
from .interfaces.problems import Problem as Problem
from .interfaces.problems import Instance as Instance
from .interfaces.problems import Verdict as Verdict

# More for a plugin's author
from .interfaces.flows import StagedFlow as StagedFlow
from .interfaces.collections import Collection as Collection
from .interfaces.collections import Member as Member
from .interfaces.external import ExternalSolver as ExternalSolver
from .readers.programs.mps_writer import write_mps as write_mps
from .testing.asv import asv_suite as asv_suite
from .core.settings import Settings as Settings
from .registry.hooks import hookimpl as hookimpl

# More on running
from .api import solve_here as solve_here
from .interfaces.solution import Solution as Solution
from .interfaces.predictors import Predictor as Predictor
from .interfaces.predictors import Predictions as Predictions
from .registry.choices import find_problem as find_problem
from .registry.choices import find_method as find_method
from .interfaces.traits import traits_of as traits_of

# Errors and warnings
from .core.errors import InputError as InputError
from .core.errors import HarnessWarning as HarnessWarning
from .core.errors import warn as warn
from .core.errors import unknown_name as unknown_name
from .core.limits import Limit as Limit
from .core.capacity import require_memory as require_memory

# Objectives, rows and domains
from .model.objectives import Objective as Objective
from .model.objectives import Quadratic as Quadratic
from .model.nonlinear import SumOfSquares as SumOfSquares
from .model.objectives import VectorField as VectorField
from .model.regression import Regression as Regression
from .model.regression import Samples as Samples
from .model.proximal import ProxTerm as ProxTerm
from .model.proximal import L1Norm as L1Norm
from .model.time_varying import TimeVarying as TimeVarying
from .model.time_varying import Linearised as Linearised
from .model.conditions import Conditions as Conditions
from .model.conditions import Residual as Residual
from .model.rows import Rows as Rows
from .model.nonlinear import NonlinearMap as NonlinearMap
from .model.domains import Domain as Domain
from .model.domains import Box as Box
from .model.sums import BoxWithSums as BoxWithSums
from .model.program import Program as Program
from .model.model import Explicit as Explicit
from .model.model import Gains as Gains
from .model.nonlinear import Dynamics as Dynamics
from .linalg.convexity import is_convex as is_convex

# Examples
from .interfaces.problems import Example as Example
from .interfaces.problems import KnownAnswer as KnownAnswer

# Operators
from .linalg.operators import Operator as Operator
from .linalg.operators import Symmetric as Symmetric
from .linalg.operators import SparseMatrix as SparseMatrix
from .linalg.operators import DenseMatrix as DenseMatrix
from .linalg.composite import SignSplit as SignSplit
from .linalg.kernels.blocks import Kernel as Kernel
from .linalg.kernels.matrix import KernelMatrix as KernelMatrix
from .linalg.imaging.convolution import Convolution as Convolution
from .linalg.imaging.normal import NormalMatrix as NormalMatrix
from .model.objectives import Deconvolution as Deconvolution
from .linalg.imaging.stencils import Boundary as Boundary
from .linalg.imaging.stencils import LAPLACIAN as LAPLACIAN

# Certificates and proofs
from .witnesses.programs import certify_program as certify_program
from .witnesses.programs import screen_program as screen_program
from .certificates.feasibility import made_feasible as made_feasible
from .interfaces.methods import Claim as Claim
from .certificates.rays import proves as proves
from .transforms.proofs import with_proofs as with_proofs
from .core.vectors import max_relative_error as max_relative_error
from .model.units import Units as Units

# Parts for a method
from .transforms.scaling import equilibrate as equilibrate
from .transforms.scaling import whiten as whiten
from .transforms.scaling import Scaled as Scaled
from .transforms.presolve import with_presolve as with_presolve
from .transforms.recentring import with_recentring as with_recentring
from .transforms.restarts import with_restarts as with_restarts
from .linalg.kkt import KKT as KKT
from .linalg.conjugate_gradients import conjugate_gradients as conjugate_gradients
from .core.stagnation import Stagnation as Stagnation
from .core.pausing import off_the_clock as off_the_clock
from .core.jit import kernel as kernel

# Parts for a flow or an integrator
from .interfaces.methods import Timeline as Timeline
from .dynamics.compiled.loops import step_loop as step_loop
from .core.compilable import compilable as compilable
from .dynamics.stepper import Stepper as Stepper
from .dynamics.nonlinear import system_of as system_of
from .dynamics.system import ModelSystem as ModelSystem
from .dynamics.learning import LearningSystem as LearningSystem
from .dynamics.learning import with_learning_matrix as with_learning_matrix

# Ranks
from .parallel.team import Team as Team
from .parallel.team import Spread as Spread
from .parallel.team import ALONE as ALONE
from .model.partitions import partition_rows as partition_rows
from .linalg.power_method import largest_eigenvalue as largest_eigenvalue
from .linalg.imaging.halo import Halo as Halo
from .readers.images import read_image_partition as read_image_partition
from .model.partitions import partition_entries as partition_entries
from .linalg.distributed import SharedMatrix as SharedMatrix
from .readers.table import read_table_partition as read_table_partition

# Reading input
from .readers.kinds import InputFile as InputFile
from .readers.table import read_table as read_table
from .readers.table import Table as Table
from .readers.table import read_column as read_column
from .readers.totals import refuse_totals as refuse_totals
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
from .readers.files import read_text as read_text
from .readers.toml import read_toml as read_toml
from .core.arrays import as_array as as_array
from .core.arrays import as_vector as as_vector
from .core.arrays import as_matrix as as_matrix
from .core.arrays import with_infinities as with_infinities

# Pictures
from .interfaces.pictures import Picture as Picture
from .interfaces.pictures import Plot as Plot
from .interfaces.pictures import Series as Series
from .interfaces.pictures import Photo as Photo
from .interfaces.pictures import trajectories as trajectories

# Arrays
from .core.vectors import Vector as Vector
from .core.vectors import Array as Array
from .core.vectors import Sparse as Sparse
from .core.vectors import Random as Random
from .core.vectors import EPSILON as EPSILON
from .core.vectors import norm as norm
from .core.vectors import remembering_the_last as remembering_the_last
from .core.vectors import finite_size as finite_size
