"""What an observer sees: simulated or measured samples of a plant."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from harness import Array, InputError, InputFile, Random, Vector, as_array, read_table
from harness_problems.nonlinear.observer.plant import Plant


@dataclass(frozen=True)
class Samples:
    """Each array has a row for each sample."""

    times: Array
    inputs: Array
    outputs: Array
    states: Array | None
    exact: bool
    """Whether the outputs' derivatives are known, as the thesis assumes."""

    def extended(self, plant: Plant) -> Array:
        """The outputs and their derivatives: exact ones, or else central differences."""
        if plant.extended is None:
            raise InputError(
                "this form needs the outputs' derivatives: give extended, or use form=window"
            )
        if self.exact and self.states is not None:
            return plant.extended.value(self.states.T, self.inputs.T).T
        orders = [self.outputs]
        for _ in plant.state_names[1:]:
            orders.append(np.gradient(orders[-1], self.times, axis=0, edge_order=2))
        return np.hstack(orders)

    def with_noise(self, deviation: float, rng: Random) -> "Samples":
        if not deviation:
            return self
        return replace(
            self, outputs=self.outputs + rng.normal(0, deviation, self.outputs.shape), exact=False
        )


def simulate(plant: Plant, u: Vector, duration: float) -> Samples:
    if plant.start is None:
        raise InputError("give the plant a start to simulate from, or measurements with samples=")
    times = plant.period * np.arange(max(round(duration / plant.period), 2) + 1)
    states = [plant.start]
    for _ in times[1:]:
        states.append(plant.advance(states[-1], u, plant.period))
    if not np.isfinite(states).all():
        raise InputError(f"the plant's state overflows within {duration:g} s; shorten the duration")
    inputs = np.tile(u, (times.size, 1))
    return Samples(
        times, inputs, plant.output.value(np.transpose(states), u).T, np.array(states), True
    )


def read_samples(plant: Plant, path: Path, sheet: str | None) -> Samples:
    table = read_table(path, InputFile(path).kind == "column", sheet)
    names = table.header or (
        plant.output_names if len(table.columns) == len(plant.output_names) else []
    )
    columns = dict(zip(names, table.matrix().T, strict=False))
    try:
        return from_columns(plant, columns)
    except InputError as error:
        raise InputError(str(error), path) from error


def from_columns(plant: Plant, given: dict[str, Array]) -> Samples:
    """The outputs are needed. The time t, the inputs and the true states are used if there."""
    columns = {name.casefold(): as_array(name, values) for name, values in given.items()}
    for name in plant.output_names:
        if name.casefold() not in columns:
            raise InputError(f"the samples need a column headed {name!r}")
    outputs = np.column_stack([columns[name.casefold()] for name in plant.output_names])
    count = len(outputs)
    times = columns.get("t", columns.get("time", plant.period * np.arange(count)))
    if count < 3 or not np.all(np.diff(times) > 0):
        raise InputError("there must be three samples or more, at increasing times")
    inputs = np.tile(plant.input, (count, 1))
    for j, name in enumerate(plant.input_names):
        inputs[:, j] = columns.get(name.casefold(), inputs[:, j])
    known = [columns[name.casefold()] for name in plant.state_names if name.casefold() in columns]
    states = np.column_stack(known) if len(known) == len(plant.state_names) else None
    return Samples(times, inputs, outputs, states, False)
