"""The blurred picture, and the plain operators that judge an answer to it."""

from itertools import islice

import numpy as np

from harness import (
    ALONE,
    LAPLACIAN,
    Array,
    Boundary,
    Convolution,
    Halo,
    Image,
    Random,
    Team,
    Vector,
)


class Scene:
    """Pictures are held as one flat plane for each colour; on several ranks, a strip of each."""

    def __init__(
        self,
        image: Image,
        psf: Array,
        boundary: Boundary,
        noise: float | None,
        rng: Random,
        team: Team = ALONE,
    ) -> None:
        """With `noise`, the image is the clean original and is degraded here."""
        self.psf, self.boundary, self.bits, self.team = psf, boundary, image.bits, team
        planes = np.moveaxis(np.atleast_3d(image.pixels), 2, 0)
        count, self._rows, width = planes.shape
        heights = team.everyone(self._rows)
        self._user_shape = (sum(heights), *image.pixels.shape[1:])
        self.shape = (count, sum(heights), width)
        """Of the whole picture."""
        # The halo is wide enough that the errors which the operators make at a strip's edges stay
        # within it.
        self._halo = Halo(team, self.shape, max(len(psf), len(LAPLACIAN)), boundary == "periodic")
        self._blur = Convolution(psf, (self._halo.height, width), boundary)
        self._laplacian = Convolution(LAPLACIAN, (self._halo.height, width), boundary)
        self.original: Vector | None = None
        self.observed = planes.ravel()
        if noise is not None:
            # Every rank draws all the noise, so that the picture is the same on any number.
            draws = (rng.normal(0, 255 * noise**0.5, rows * width) for rows in heights * count)
            own = np.concatenate([*islice(draws, team.rank, None, team.size)])
            self.original, self.observed = self.observed, self.blurred(self.observed) + own
        self.back_projected = self.blurred(self.observed, adjoint=True)
        """Hᵀg."""

    def blurred(self, f: Vector, adjoint: bool = False) -> Vector:
        return self._on_planes(self._blur, f, adjoint)

    def roughness(self, f: Vector, adjoint: bool = False) -> Vector:
        return self._on_planes(self._laplacian, f, adjoint)

    def sum(self, values: Vector) -> float:
        return self.team.total((float(values.sum()),))[0]

    def joined(self, strips: Vector, team: Team) -> Vector:
        """The whole picture, gathered on rank 0."""
        return np.concatenate([team.join(plane) for plane in strips.reshape(self.shape[0], -1)])

    def as_pixels(self, f: Vector) -> Vector:
        """Rank 0 gets the whole picture, and any other one black pixel."""
        whole = self.joined(f, self.team)
        if self.team.rank:
            return np.zeros((1, 1))
        return np.moveaxis(whole.reshape(self.shape), 0, 2).reshape(self._user_shape)

    def _on_planes(self, operator: Convolution, f: Vector, adjoint: bool) -> Vector:
        apply, width = operator.adjoint if adjoint else operator.apply, self.shape[2]
        own = slice(self._halo.top * width, (self._halo.top + self._rows) * width)
        planes = self._halo.around(f.reshape(self.shape[0], self._rows, width))
        return np.concatenate([apply(plane.ravel())[own] for plane in planes])
