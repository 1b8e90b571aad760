"""The `observer` problem: its options, and Berci's three plants."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np

from harness import (
    Box,
    Example,
    InputError,
    InputFile,
    Instance,
    KnownAnswer,
    Problem,
    Random,
    SumOfSquares,
    option,
    read_toml,
)
from harness_problems.nonlinear.observer.fits import StaticFit, WindowFit
from harness_problems.nonlinear.observer.neural import Adaptive, Square, Trained, Training
from harness_problems.nonlinear.observer.plant import Plant, state_plant
from harness_problems.nonlinear.observer.samples import (
    Samples,
    from_columns,
    read_samples,
    simulate,
)
from harness_problems.nonlinear.observer.search import SampledPlant, StateSearch
from harness_problems.nonlinear.statement import from_toml

_BOX = {"lower": -3, "upper": 3}
PLANTS: dict[str, dict[str, Any]] = {
    "A": {
        "states": {"x1": "x1^2 - x2 - u", "x2": "x1*x2 - 2*x1^2"},
        "outputs": {"y": "x1"},
        "inputs": {"u": 1.5},
        "start": 0,
        **_BOX,
    },
    "B": {
        "states": {"x1": "x1^2 + 2*x2 - u", "x2": "x1*x2"},
        "outputs": {"y": "x1"},
        "inputs": {"u": 1},
        "start": [0, 0.2],
        "duration": 10,
        "lower": -1.5,
        "upper": 1,
    },
    "C": {
        "states": {"x1": "x2^2 - u1", "x2": "-x3", "x3": "x4", "x4": "x1*x2*x3 - x3^2 + u2"},
        "outputs": {"y1": "x1 + u1", "y2": "x2"},
        "inputs": {"u1": 0.25, "u2": 0},
        "start": [0.1, 0.5, 0.1, 0],
        "duration": 3,
        "lower": -1,
        "upper": 1,
    },
}
_WINDOW_BOX_OF_A = {"lower": [-2, -3], "upper": [0.5, 1]}  # from further out, a window diverges
_TRAINING_INPUTS, _TRAINING_SECONDS = (2 / 3, 4 / 3, 2), 3.0  # for plant A: 1, 2 and 3


@dataclass(frozen=True)
class Observer(Problem):
    """Recover a plant's state from its outputs."""

    name: ClassVar[str] = "observer"
    known_answers: ClassVar[tuple[KnownAnswer, ...]] = (
        KnownAnswer("A", 0.0),
        KnownAnswer("B", options="form=neural,duration=2", last_resort=True),
    )
    reads: ClassVar[tuple[str, ...]] = ("toml",)
    recommended: ClassVar[tuple[str, ...]] = ("implicit-euler",)
    form: Literal["static", "window", "neural", "adaptive", "square"] = option(
        "static", "the kind of observer; square trains its network on y = x² instead"
    )
    plant: Literal["A", "B", "C"] | None = option(None, "run only this built-in plant")
    samples: Path | None = option(None, "a table of measurements; by default they are simulated")
    at: float = option(
        1.0,
        "static and window: the time of the state to find",
        only_with={"form": ("static", "window")},
    )
    track: bool = option(
        False,
        "static and window: find every state, each from the last",
        only_with={"form": ("static", "window")},
    )
    window: int = option(
        10,
        "the samples after the first that a window holds",
        at_least=1,
        only_with={"form": "window"},
    )
    noise: float = option(0.0, "the standard deviation of noise added to the outputs", at_least=0)
    duration: float | None = option(None, "the simulated time; by default the plant's own", above=0)
    hidden: int = option(
        8,
        "neural and adaptive: the hidden units",
        at_least=1,
        only_with={"form": ("neural", "adaptive", "square")},
    )
    effort: int = option(
        1,
        "adaptive: the method's steps or epochs after each sample",
        at_least=1,
        only_with={"form": "adaptive"},
    )
    sheet: str | None = option(
        None, "the samples' sheet in a workbook: its name, or its number from 0"
    )
    pretrained: bool = option(
        False,
        "adaptive: start from the weights that one such run ends with",
        only_with={"form": "adaptive"},
    )
    estimation: Literal["sequential", "parallel"] = option(
        "sequential",
        "adaptive: parallel answers at once, without waiting for a sample's training",
        only_with={"form": "adaptive"},
    )

    @classmethod
    def affinity(cls, file: InputFile) -> int:
        return 2 * (file.kind == "toml" and "states" in read_toml(file.path))

    @classmethod
    def takes(cls, data: object) -> bool:
        return isinstance(data, Mapping) and "states" in data

    def examples(self) -> Mapping[str, Example]:
        def example(name: str) -> Example:
            box = _WINDOW_BOX_OF_A if (name, self.form) == ("A", "window") else {}
            return lambda rng: self.from_arrays(PLANTS[name] | box, rng)

        if self.form == "square":
            return {"square": lambda rng: Square(self.hidden, rng)}
        return {name: example(name) for name in PLANTS if self.plant in (None, name)}

    def read(self, path: Path, rng: Random) -> Instance:
        return from_toml(self, path, rng)

    def from_arrays(self, data: object, rng: Random) -> Instance:
        if self.form == "square":
            raise InputError("form=square is an example, and takes no plant")
        entries = dict(data) if isinstance(data, Mapping) else {}
        columns = entries.pop("samples", None)
        plant = state_plant(entries)
        measured = columns is not None or self.samples is not None
        if self.samples:
            samples = read_samples(plant, self.samples, self.sheet)
        elif hasattr(columns, "items"):
            samples = from_columns(plant, dict(columns.items()))
        elif measured:
            raise InputError("name a file of samples in the option: -p observer:samples=FILE")
        else:
            usual = _TRAINING_SECONDS if self.form == "neural" else plant.duration
            samples = simulate(plant, plant.input, self.duration or usual)
        samples = samples.with_noise(self.noise, rng)
        if self.form == "adaptive":
            training = Training(self.effort, self.pretrained, self.estimation == "parallel")
            return Adaptive(plant, samples, self.hidden, training, rng)
        if self.form == "neural":
            simulated = (
                simulate(plant, factor * plant.input, samples.times[-1]).with_noise(self.noise, rng)
                for factor in _TRAINING_INPUTS
            )
            return Trained(
                plant, [samples] if measured else [*simulated], samples, self.hidden, rng
            )
        return self._search(plant, samples)

    def _search(self, plant: Plant, samples: Samples) -> Instance:
        times = (
            samples.times[: max(samples.times.size - self.window, 0)]
            if self.form == "window"
            else samples.times
        )
        if not times.size:
            raise InputError(
                f"window={self.window} needs more than the {samples.times.size} samples"
            )
        if not self.track and not times[0] <= self.at <= times[-1] + 1e-9:
            raise InputError(f"at={self.at:g} must lie from {times[0]:g} to {times[-1]:g}")
        wanted = list(range(times.size)) if self.track else [int(np.abs(times - self.at).argmin())]
        fits: list[SumOfSquares]
        if self.form == "window":
            fits = [WindowFit(plant, samples, k, self.window) for k in wanted]
        else:
            measured = samples.extended(plant)
            assert plant.extended
            fits = [StaticFit(plant.extended, measured[k], samples.inputs[k]) for k in wanted]
        return StateSearch(
            SampledPlant(plant, samples, wanted), fits, Box(plant.lower, plant.upper)
        )
