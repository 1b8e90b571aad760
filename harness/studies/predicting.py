"""Saving a trained model, and predicting with it."""

from os import PathLike
from pathlib import Path
from typing import Any

from harness.core.errors import InputError, one_line
from harness.interfaces.predictors import Predictions, Predictor, read_model
from harness.interfaces.problems import Problem
from harness.registry.discovery import Registry


def require_outputs(
    problem: Problem, solution: Path | None, model: Path | None, input: object
) -> None:
    """Check the output files' paths first, so that a typing error does not waste the work."""
    if solution and solution.suffix.lower() not in problem.solution_suffixes:
        raise InputError(f"a solution is saved as {', '.join(problem.solution_suffixes)}", solution)
    if model and not problem.predicts:
        raise InputError(f"{problem.name} trains no model; save its answer with --solution")
    if solution:
        _require_target(solution, "solution", input)
    if model:
        _require_target(model, "model", input)
    if model and solution and model.resolve() == solution.resolve():
        raise InputError("the model would overwrite the solution", model)


def _require_target(path: Path, what: str, input: Any) -> None:
    if not path.parent.is_dir() or path.is_dir():
        raise InputError("it is a folder" if path.is_dir() else "its folder does not exist", path)
    is_file = isinstance(input, str | PathLike) and Path(input).exists()
    if is_file and path.exists() and path.samefile(input):
        raise InputError(f"the {what} would overwrite the input", path)


def predictions(registry: Registry, model: object, data: object) -> Predictions:
    if isinstance(model, str | PathLike):
        model = _restored(registry, Path(model))
    if not isinstance(model, Predictor):
        raise InputError(
            f"a model is a saved file or a solve's result, not a {type(model).__name__}"
        )
    return model.predict(Path(data) if isinstance(data, str | PathLike) else data)


def _restored(registry: Registry, path: Path) -> Predictor:
    content = read_model(path)
    try:
        return registry.find("problem", str(content.get("problem"))).cls.restore(content)
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        cause = str(error) if isinstance(error, InputError) else one_line(error)
        raise InputError(f"the model cannot be used: {cause}", path) from error
