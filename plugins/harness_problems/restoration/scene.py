"""The blurred picture, and the plain operators that judge an answer to it."""

import numpy as np

from harness import LAPLACIAN, Array, Boundary, Convolution, Image, Random, Vector


class Scene:
    """Pictures are held as one flat plane for each colour."""

    def __init__(
        self, image: Image, psf: Array, boundary: Boundary, noise: float | None, rng: Random
    ) -> None:
        """With `noise`, the image is the clean original and is degraded here."""
        self.psf, self.boundary, self.bits = psf, boundary, image.bits
        self._user_shape = image.pixels.shape
        planes = np.moveaxis(np.atleast_3d(image.pixels), 2, 0)
        self.shape: tuple[int, int, int] = planes.shape
        self._blur = Convolution(psf, self.shape[1:], boundary)
        self._laplacian = Convolution(LAPLACIAN, self.shape[1:], boundary)
        self.original: Vector | None = None
        self.observed = planes.ravel()
        if noise is not None:
            self.original = self.observed
            self.observed = self.blurred(self.original) + rng.normal(
                0, 255 * noise**0.5, planes.size
            )
        self.back_projected = self.blurred(self.observed, adjoint=True)
        """Hᵀg."""

    def blurred(self, f: Vector, adjoint: bool = False) -> Vector:
        return self._on_planes(self._blur, f, adjoint)

    def roughness(self, f: Vector, adjoint: bool = False) -> Vector:
        return self._on_planes(self._laplacian, f, adjoint)

    def as_pixels(self, f: Vector) -> Vector:
        return np.moveaxis(f.reshape(self.shape), 0, 2).reshape(self._user_shape)

    def _on_planes(self, operator: Convolution, f: Vector, adjoint: bool) -> Vector:
        apply = operator.adjoint if adjoint else operator.apply
        return np.concatenate([apply(plane) for plane in f.reshape(self.shape[0], -1)])
