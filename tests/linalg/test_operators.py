import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.optimize import minimize
from sklearn.metrics.pairwise import pairwise_kernels

from harness import (
    LAPLACIAN,
    Box,
    BoxWithSums,
    Convolution,
    DenseMatrix,
    Kernel,
    KernelMatrix,
    NormalMatrix,
    SparseMatrix,
)
from harness_problems.pursuit.dictionaries import Cosines, Dirac, Union
from harness_problems.pursuit.packets import CosinePackets, WaveletPackets

MODES = {"reflect": "reflect", "zero": "constant", "periodic": "wrap"}
RNG = np.random.default_rng(0)
PSFS = {
    "lopsided": RNG.random((3, 4)),
    "separable": np.outer(RNG.random(4), RNG.random(5)),
    "large": RNG.random((11, 10)),
    "symmetric": np.outer([1, 2, 1], [1, 3, 1]) / 20,
}


def written_out(apply, size):
    return np.column_stack([apply(unit) for unit in np.eye(size)])


def blur_matrix(psf, shape, boundary):
    def blur(x):
        return ndimage.convolve(x.reshape(shape), psf, mode=MODES[boundary]).ravel()

    return written_out(blur, np.prod(shape))


@pytest.mark.parametrize("boundary", MODES)
@pytest.mark.parametrize("name", PSFS)
def test_image_operators_match_scipy(name, boundary):
    psf, shape = PSFS[name], (13, 12)
    blur, rough = blur_matrix(psf, shape, boundary), blur_matrix(LAPLACIAN, shape, boundary)
    ours, normal = Convolution(psf, shape, boundary), NormalMatrix(psf, 0.3, (1, *shape), boundary)
    expected = blur.T @ blur + 0.3 * rough.T @ rough
    np.testing.assert_allclose(written_out(ours.apply, 156), blur, atol=1e-12)
    np.testing.assert_allclose(written_out(ours.adjoint, 156), blur.T, atol=1e-12)
    np.testing.assert_allclose(written_out(normal.tuned().apply, 156), expected, atol=1e-10)
    assert normal.norm_bound() >= np.linalg.norm(expected, 2) * (1 - 1e-12)
    if (inverse := normal.inverse(0.0)).exact:
        np.testing.assert_allclose(
            written_out(inverse.apply, 156) @ expected, np.eye(156), atol=1e-9
        )


@pytest.mark.slow
@pytest.mark.parametrize("memory", [None, 4e6, 0])
@pytest.mark.parametrize(
    ("kind", "features", "density"),
    [("rbf", 5, 1), ("poly", 40, 1), ("rbf", 60, 0.1), ("rbf", 3000, 0.003), ("poly", 3000, 0.003)],
)
def test_kernel_products_match_scikit_learn(kind, features, density, memory):
    rng = np.random.default_rng(1)
    points = sparse.csr_array(sparse.random(2100, features, density, random_state=1))
    signs = rng.choice([-1.0, 1.0], 2100)
    terms = {"gamma": 0.2} if kind == "rbf" else {"gamma": 1, "degree": 2, "coef0": 1}
    expected = pairwise_kernels(points, metric=kind, **terms) * np.outer(
        signs, signs
    ) + 0.1 * np.eye(2100)
    matrix = KernelMatrix(points, signs, Kernel(kind, 0.2, 2), 0.1, memory)
    rough, precise = matrix.rough()
    # From full vectors to sparse ones and back, so that the storage changes twice.
    for share in (1, 1, 0.2, 0.2, 0.1, 0.3, 1, 1, 1):
        x = rng.normal(size=2100) * (rng.random(2100) < share)
        scale = np.abs(expected @ x).max()
        np.testing.assert_allclose(rough.apply(x), expected @ x, atol=1e-4 * scale)
    for form in (matrix, precise, matrix.tuned()):
        np.testing.assert_allclose(form.apply(x), expected @ x, atol=1e-11 * scale)
    assert matrix.norm_bound() >= x @ expected @ x / (x @ x)


@pytest.mark.parametrize("seed", range(5))
def test_the_projection_on_fixed_sums_is_the_nearest_point(seed):
    rng = np.random.default_rng(seed)
    groups, x, totals = np.arange(12) % 2, rng.normal(0, 2, 12), np.array([2.5, 1.0])
    sums = {"type": "eq", "fun": lambda z: np.bincount(groups, z) - totals}
    peer = minimize(
        lambda z: np.sum((z - x) ** 2), x, bounds=[(0, 1)] * 12, constraints=sums, tol=1e-12
    )
    domain = BoxWithSums(Box.of(12, 0, 1), groups, np.ones(12), totals)
    np.testing.assert_allclose(domain.project(x), peer.x, atol=1e-5)


@pytest.mark.parametrize("size", [1e-8, 1, 1e8])
def test_projections_on_boxes_and_hyperplanes_follow_their_formulas(size):
    x, gradient = size * np.random.default_rng(0).normal(size=(2, 9))
    for lower, upper in [(-np.inf, np.inf), (0, size), (-np.abs(gradient), np.inf)]:
        for box in (Box.of(9, lower, upper), Box.of(9, lower, upper).tuned()):
            np.testing.assert_array_equal(box.project(x), np.clip(x, lower, upper))
            expected = np.clip(x - 0.5 * gradient, lower, upper)
            np.testing.assert_allclose(box.descend(x, gradient, 0.5), expected)
    signs = np.resize([1.0, -1.0], 9)
    plane = BoxWithSums(Box.of(9), np.zeros(9, np.int64), signs, np.full(1, size))
    np.testing.assert_allclose(plane.project(x), x - signs * (signs @ x - size) / 9)


@pytest.mark.parametrize(
    "atoms",
    [
        Cosines(15, 3),
        WaveletPackets(32, 5),
        CosinePackets(32, 3),
        CosinePackets(16, 4),
        Union([Cosines(8, 1), Dirac(8)]),
    ],
)
def test_dictionaries_have_unit_atoms_and_true_adjoints(atoms):
    matrix = written_out(atoms.apply, atoms.shape[1])
    np.testing.assert_allclose(np.linalg.norm(matrix, axis=0), 1)
    np.testing.assert_allclose(written_out(atoms.adjoint, atoms.shape[0]), matrix.T, atol=1e-12)
    np.testing.assert_allclose(
        np.transpose([atoms.column(j) for j in range(atoms.shape[1])]), matrix, atol=1e-12
    )


def test_cosine_atoms_follow_their_formula():
    atoms = np.cos(np.pi * np.outer(np.arange(15) + 0.5, np.arange(45)) / 45)
    np.testing.assert_allclose(
        written_out(Cosines(15, 3).apply, 45), atoms / np.linalg.norm(atoms, axis=0), atol=1e-12
    )


@pytest.mark.parametrize("kind", [SparseMatrix, DenseMatrix])
def test_the_weighted_gram_matrix_follows_its_formula(kind):
    array = sparse.random_array((30, 7), density=0.4, rng=0).toarray()
    weights = np.append(RNG.random(25), np.zeros(5))
    expected = array.T @ np.diag(weights) @ array
    np.testing.assert_allclose(kind(array).weighted_gram(weights), expected)
    np.testing.assert_allclose(kind(array).gram_diagonal(weights), expected.diagonal())
