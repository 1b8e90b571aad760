"""A list in a plugin's option stands for one run with each of its values."""

import dataclasses
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from types import NoneType
from typing import Any, Literal, get_origin

import numpy as np

from harness.core.errors import InputError
from harness.core.options import join_spec, options_of, split_spec, typed
from harness.measuring.results import FIELDS
from harness.registry.choices import Choice, is_pair

MOST_RUNS = 100_000  # at a second each, more than a day
_SINGLE = (bool, int, float, str, Path, NoneType)
_OUTER_COMMA = re.compile(r",(?![^\[]*\])")
_ONLY_NUMBERS = re.compile(r"[-+.\deE\s]+")


def count_of(specs: Sequence[Any]) -> int:
    """How many plugins these stand for, without making them."""
    return sum(math.prod(map(len, _lists(spec).values())) for spec in specs)


def require_few(runs: int) -> None:
    if runs > MOST_RUNS:
        raise InputError(f"that makes {runs:,} runs; a study may have {MOST_RUNS:,}")


def expanded(spec: object, choose: Callable[[Any], Choice[Any]]) -> Iterator[Choice[Any]]:
    """One configured plugin for each combination of the lists' values.

    The last list changes fastest.
    """
    lists = _lists(spec)
    if isinstance(spec, str):
        for key in [key for key, values in lists.items() if len(values) == 1]:
            with suppress(InputError):  # brackets may be part of a name, as in label=[kg]
                choose(_with(spec, {k: values[0] for k, values in lists.items() if k != key}))
                del lists[key]
    for values in product(*lists.values()):
        chosen = dict(zip(lists, values, strict=True))
        swept = {key.lstrip("01"): str(value) for key, value in chosen.items()}
        yield dataclasses.replace(choose(_with(spec, chosen) if lists else spec), swept=swept)


def labels_of(spec: str) -> list[str]:
    """The text of each plugin that a sweep stands for, whether or not it is installed."""
    lists = _lists(spec)
    choices = (dict(zip(lists, values, strict=True)) for values in product(*lists.values()))
    return [_with(spec, chosen) for chosen in choices] if lists else [spec]


def varying(labels: Sequence[str]) -> dict[str, dict[str, str]]:
    """For each label, its options that another label of the same plugin sets otherwise."""
    parsed, seen = {label: parts_of_label(label) for label in set(labels)}, defaultdict(set)
    for name, options in parsed.values():
        for key, value in options.items():
            seen[name, key].add(value)
    return {
        label: {key: value for key, value in options.items() if len(seen[name, key]) > 1}
        for label, (name, options) in parsed.items()
    }


def parts_of_label(label: str) -> tuple[str, dict[str, str]]:
    try:
        return split_spec(label)
    except InputError:  # an object's label may hold anything
        return label, {}


def columns_of(
    problems: Sequence[Mapping[str, str]],
    methods: Sequence[Mapping[str, str]],
    *,
    taken: Sequence[str] = (),
) -> dict[str, list[Any]]:
    """The rows' swept values by option. A name that is taken is prefixed, as in `method.tol`."""
    columns: dict[str, list[Any]] = {}
    for role, rows in (("problem", problems), ("method", methods)):
        for key in dict.fromkeys(key for row in rows for key in row):
            name = f"{role}.{key}" if key in (*FIELDS, "case", *taken, *columns) else key
            columns[name] = [typed(row[key]) if key in row else None for row in rows]
    return columns


def _lists(spec: Any) -> dict[str, list[Any]]:
    """The lists among a plugin's options, by name.

    For the two halves of a pair, the names start with 0 and 1.
    """
    if is_pair(spec):
        return {f"{k}{key}": each for k in (0, 1) for key, each in _lists(spec[k]).items()}
    if isinstance(spec, str):
        given = {
            key: _items(key, text) for key, text in split_spec(spec)[1].items() if text[:1] == "["
        }
    else:
        given = {
            key: getattr(spec, key)
            for key, option in options_of(type(spec)).items()
            if all(kind in _SINGLE or get_origin(kind) is Literal for kind in option.types)
        }
    lists = {
        key: [*dict.fromkeys(values.tolist() if isinstance(values, np.ndarray) else values)]
        for key, values in given.items()
        if isinstance(values, list | range) or (isinstance(values, np.ndarray) and values.ndim == 1)
    }
    for key in (key for key, values in lists.items() if not values or "" in values):
        raise InputError(f"the list of option {key} lacks a value")
    return lists


def _items(key: str, text: str) -> list[str] | None:
    """The items of a list, as it was typed or as Python and NumPy print one."""
    if "]" not in text:
        raise InputError(f"the list of option {key} lacks its closing ]")
    if not text.endswith("]"):
        return None
    inner = text[1:-1].strip().removesuffix(",")
    items = inner.split() if _ONLY_NUMBERS.fullmatch(inner) else _OUTER_COMMA.split(inner)
    return [re.sub(r"^np\.\w+\((.*)\)$", r"\1", item.strip()).strip("'\"") for item in items]


def _with(spec: Any, values: dict[str, Any]) -> Any:
    if is_pair(spec):
        own = ({key[1:]: v for key, v in values.items() if key[0] == str(k)} for k in (0, 1))
        return tuple(
            _with(part, each) if each else part for part, each in zip(spec, own, strict=True)
        )
    if isinstance(spec, str):
        name, texts = split_spec(spec)
        return join_spec(name, texts | values)
    return dataclasses.replace(spec, **values)
