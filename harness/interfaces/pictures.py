"""A problem's picture of an answer, as plain data: the store keeps it and the report draws it."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from harness.core.vectors import Vector

_MOST_POINTS = 600  # about one for each pixel of a figure's width
_THUMBNAIL = 256  # pixels, as the report shows it


@dataclass(frozen=True)
class Series:
    """One line, or one set of points, in a `Plot`. Build it with `Series.of`.

    Parameters
    ----------
    label : str
        Its name in the legend.
    x, y : list of float
        The coordinates.
    style : str, optional
        How to draw it. "dots" are smaller than "points".
    """

    label: str
    x: list[float]
    y: list[float]
    style: Literal["line", "dashed", "points", "dots", "stems"] = "line"

    @classmethod
    def of(cls, label: str, x: ArrayLike, y: ArrayLike, style: Any = "line") -> Self:
        """Build a series, thinned and rounded to what a figure can show."""
        x, y = np.asarray(x, float), np.asarray(y, float)
        kept = np.linspace(0, x.size - 1, min(x.size, _MOST_POINTS)).astype(int)
        if style == "stems":
            kept = np.sort(np.argsort(-np.abs(y))[:_MOST_POINTS])
        return cls(label, _rounded(x[kept]), _rounded(y[kept]), style)


@dataclass(frozen=True)
class Plot:
    """A chart in a problem's picture.

    Parameters
    ----------
    title, x_label, y_label : str
        The texts above the chart and on its axes.
    series : sequence of Series
        What to draw.
    log_y : bool, optional
        Whether the vertical axis is logarithmic.
    """

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_y: bool = False


@dataclass(frozen=True)
class Photo:
    """An image in a problem's picture. Build it with `Photo.of`.

    Parameters
    ----------
    title : str
        The text above it.
    png : str
        The PNG file, in base 64.
    """

    title: str
    png: str

    @classmethod
    def of(cls, title: str, pixels: Vector) -> Self:
        """Build a thumbnail from grey or RGB values on the 0–255 scale."""
        from PIL import Image

        image = Image.fromarray(np.clip(np.nan_to_num(pixels), 0, 255).round().astype(np.uint8))
        image.thumbnail((_THUMBNAIL, _THUMBNAIL))
        image.save(stream := io.BytesIO(), "png")
        return cls(title, base64.b64encode(stream.getvalue()).decode())


Picture: TypeAlias = Sequence[Plot | Photo]
"""The panels that the report shows for an answer."""
MOST_TRAJECTORIES = 12  # lines that a legend can tell apart


def trajectories(
    path: Sequence[tuple[float, Vector]], names: Sequence[str] | None = None, against: str = "step"
) -> Picture:
    """Plot each variable of a small problem along a path, and for two variables the phase plane.

    Parameters
    ----------
    path : sequence of (float, ndarray)
        The step or the time, and the point there.
    names : sequence of str, optional
        The variables' names.
    against : str, optional
        The label of the horizontal axis.

    Returns
    -------
    Picture
        The panels, or none if there are too many variables.
    """
    if len(path) < 2 or path[0][1].size > MOST_TRAJECTORIES:
        return []
    steps, columns = [step for step, _ in path], np.transpose([x for _, x in path])
    labels = names or [f"x{index}" for index in range(len(columns))]
    series = [Series.of(label, steps, y) for label, y in zip(labels, columns, strict=True)]
    panels = [Plot("Trajectories", against, "value", series)]
    if len(columns) == 2:
        ends = (
            Series.of(name, columns[0, [at]], columns[1, [at]], "points")
            for name, at in (("start", 0), ("end", -1))
        )
        panels.append(
            Plot("Phase plane", labels[0], labels[1], [Series.of("path", *columns), *ends])
        )
    return panels


def _rounded(values: Vector) -> list[float]:
    return [float(f"{value:.4g}") for value in values]
