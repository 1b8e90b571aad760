"""The restoration problem: its options, and the way from a picture to an instance."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np

from harness import (
    ALONE,
    Array,
    Boundary,
    Example,
    Image,
    InputError,
    InputFile,
    Instance,
    KnownAnswer,
    Problem,
    Random,
    Team,
    as_array,
    option,
    read_image,
    read_image_partition,
    require_memory,
    warn,
)
from harness_problems.restoration import psf
from harness_problems.restoration.instance import Deblurring
from harness_problems.restoration.scene import Scene

_BYTES_PER_SAMPLE = 200  # some 25 vectors, for the method and the certificate


@dataclass(frozen=True)
class Restoration(Problem):
    """Deblur and denoise an image, with a Laplacian regulariser."""

    name: ClassVar[str] = "restoration"
    known_answers: ClassVar[tuple[KnownAnswer, ...]] = (
        KnownAnswer("shapes", options="bounds=none", on_ranks=True),
    )
    reads: ClassVar[tuple[str, ...]] = ("image", "array")
    recommended: ClassVar[tuple[str, ...]] = ("implicit-euler",)
    solution_suffixes: ClassVar[tuple[str, ...]] = (
        ".npy",
        ".csv",
        ".png",
        ".tif",
        ".tiff",
        ".jpg",
        ".jpeg",
        ".bmp",
    )
    psf: Literal["gaussian", "motion"] | Path = option(
        "gaussian", "the blur's point spread function"
    )
    psf_size: int | None = option(
        None,
        "its size in pixels: 21 for gaussian, 9 for motion",
        at_least=1,
        only_with={"psf": ("gaussian", "motion")},
    )
    psf_variance: float = option(
        10.0, "the Gaussian's variance, in pixels²", above=0, only_with={"psf": "gaussian"}
    )
    angle: float = option(45.0, "the motion's direction, in degrees", only_with={"psf": "motion"})
    degrade: bool | None = option(
        None, "true blurs your picture and adds noise; false if it is blurred already"
    )
    noise: float = option(1e-3, "the variance of that noise, on the 0–1 scale", at_least=0)
    lam: float | Literal["auto"] = option(0.1, "the regulariser's weight λ", at_least=0)
    boundary: Boundary = option("reflect", "what lies beyond the image")
    bounds: Literal["pixel", "none"] = option("pixel", "keep values within 0–255")
    form: Literal["quadratic", "l1"] = option(
        "quadratic", "l1 minimises the normal equations' residual"
    )
    n: int | None = option(None, "about how many pixels the generated example has", at_least=1)

    def __post_init__(self) -> None:
        if self.noise > 1:
            raise InputError("noise is a variance on the 0–1 scale: for σ grey levels, (σ/255)²")

    def examples(self) -> Mapping[str, Example]:
        return {"shapes": self._shapes}

    def read(self, path: Path, rng: Random) -> Instance:
        return self.read_share(path, rng, ALONE)

    def read_share(self, path: Path, rng: Random, team: Team) -> Instance:
        image = read_image_partition(path, team) if team.size > 1 else read_image(path)
        brightest = max(team.everyone(image.pixels.max(initial=0.0)))
        if InputFile(path).kind == "array" and 0 < brightest <= 1:
            warn(f"{path}: no value is above 1, and an array's scale is 0–255; multiply it by 255?")
        return self._instance(image, rng, path, team)

    def from_arrays(self, data: object, rng: Random) -> Instance:
        return self._instance(Image(as_array("the image", data)), rng)

    def _instance(
        self, image: Image, rng: Random, path: Path | None = None, team: Team = ALONE
    ) -> Instance:
        shape = image.pixels.shape
        shape = shape and (sum(team.everyone(shape[0])), *shape[1:])
        if len(shape) < 2 or shape[2:] not in ((), (3,)) or 0 in shape:
            raise InputError(f"an image is height × width, or × 3 for colour, not {shape}", path)
        if self.degrade is None:
            choices = "degrade=false to restore it, or degrade=true to blur it first, as a test"
            raise InputError(f"say whether this picture is blurred already: {choices}", path)
        team.share(shape[0], "rows of the image")
        needed = _BYTES_PER_SAMPLE * image.pixels.size
        team.agreed(lambda: require_memory(needed, "restoring this image", "crop it"))
        blur = self._blur(shape, path)
        scene = Scene(image, blur, self.boundary, self.noise if self.degrade else None, rng, team)
        lam = None if self.lam == "auto" else self.lam
        return Deblurring(scene, lam, self.bounds == "pixel", self.form == "l1")

    def _blur(self, shape: tuple[int, ...], path: Path | None) -> Array:
        size = min(self.psf_size or (21 if self.psf == "gaussian" else 9), 2 * max(shape))
        if isinstance(self.psf, Path):
            blur = psf.from_file(self.psf)
        else:
            blur = (
                psf.gaussian(size, self.psf_variance)
                if self.psf == "gaussian"
                else psf.motion(size, self.angle)
            )
        if blur.shape[0] > shape[0] or blur.shape[1] > shape[1]:
            sizes = "{}×{} PSF is larger than the {}×{} image".format(*blur.shape, *shape)
            raise InputError(f"the {sizes}; use a smaller PSF, as with psf_size=", path)
        return blur

    def _shapes(self, rng: Random) -> Instance:
        """Discs and bars on a ramp."""
        side = round((self.n or 1024) ** 0.5)
        require_memory(_BYTES_PER_SAMPLE * side**2, "this example", "lower n")
        down, across = np.mgrid[:side, :side] / side
        pixels = 90 + 60 * across
        for y, x, radius, grey in rng.uniform((0, 0, 0.08, 50), (1, 1, 0.2, 205), (8, 4)):
            pixels[np.hypot(down - y, across - x) < radius] = grey
        pixels[(down > 0.75) & (across * 8 % 2 < 1)] = 190
        return replace(self, degrade=self.degrade is not False)._instance(Image(pixels), rng)
