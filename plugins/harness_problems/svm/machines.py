"""A trained rule between two classes, and the vote among several such rules."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import combinations
from typing import Any, Self

import numpy as np
from scipy import sparse

from harness import Array, Kernel, KernelMatrix, Sparse, Vector, as_vector


@dataclass(frozen=True, eq=False)
class Machine:
    """`Σ weights·K(z, centres) + bias`; or without a kernel, `weightsᵀz + bias`."""

    weights: Vector
    bias: float
    kernel: Kernel | None = None
    centres: Sparse | None = None
    margin: float = 1.0
    """The decision value on the margin. It is not saved, since no prediction needs it."""

    @classmethod
    def of_kernel(cls, matrix: KernelMatrix, alpha: Vector, bias: float) -> Self:
        used = np.flatnonzero(alpha)
        return cls((matrix.signs * alpha)[used], bias, matrix.function, matrix.points[used])

    def __call__(self, points: Sparse, beyond: Vector | float = 0.0) -> Vector:
        """The decision values, whose sign is the class.

        `beyond` is each point's squared length in features that training never saw.
        """
        if self.kernel is None or self.centres is None:
            return points @ self.weights + self.bias
        matrix = KernelMatrix(self.centres, np.ones(self.weights.size), self.kernel)
        fading = np.exp(-self.kernel.gamma * beyond) if self.kernel.kind == "rbf" else 1.0
        return fading * matrix.expansion(points, self.weights) + self.bias

    def content(self) -> dict[str, Any]:
        content: dict[str, Any] = {"weights": self.weights.tolist(), "bias": float(self.bias)}
        if self.kernel is None or (centres := self.centres) is None:
            return content
        parts = {"values": centres.data, "features": centres.indices, "starts": centres.indptr}
        vectors = {name: part.tolist() for name, part in parts.items()}
        return content | {"kernel": asdict(self.kernel), "support_vectors": vectors}

    @classmethod
    def restored(cls, content: dict[str, Any], features: int) -> Self:
        bias = float(as_vector("the bias", content["bias"], 1)[0])
        if "kernel" not in content:
            return cls(as_vector("the weights", content["weights"], features), bias)
        given, vectors = content["kernel"], content["support_vectors"]
        if given["kind"] not in ("rbf", "poly", "linear"):
            raise ValueError(f"no kernel {given['kind']!r}")
        places = (np.array(vectors[name], np.int32) for name in ("features", "starts"))
        values = as_vector("the support vectors", vectors["values"], len(vectors["features"]))
        centres = sparse.csr_array((values, *places), (len(vectors["starts"]) - 1, features))
        centres.check_format(full_check=True)
        kernel = Kernel(given["kind"], float(given["gamma"]), int(given["degree"]))
        return cls(
            as_vector("the weights", content["weights"], centres.shape[0]), bias, kernel, centres
        )


def hyperplane(u: Vector) -> Machine:
    return Machine(u[:-1], u[-1])


def voted(values: Sequence[Vector], classes: int) -> tuple[Array, Vector, Array]:
    """From each pair's values: each row's class, its score, and every class's votes.

    Summed values break a tie in votes. With two classes the score is the value; with more, the
    winner's least value against another class.
    """
    if classes == 2:
        return (values[0] > 0).astype(int), values[0], values[0]
    votes, sums = np.zeros((2, classes, values[0].size))
    least = np.full(votes.shape, np.inf)
    for (i, j), value in zip(combinations(range(classes), 2), values, strict=True):
        votes[i], votes[j] = votes[i] + (value <= 0), votes[j] + (value > 0)
        sums[i], sums[j] = sums[i] - value, sums[j] + value
        least[i], least[j] = np.minimum(least[i], -value), np.minimum(least[j], value)
    largest = np.abs(sums).max(axis=0)
    votes += sums / np.where(largest > 0, 3 * largest, 1.0)
    winners = votes.argmax(axis=0)
    return winners, least[winners, np.arange(winners.size)], votes.T
