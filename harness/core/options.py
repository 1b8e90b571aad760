"""A plugin's options are the typed fields of its dataclass, written `name:key=value,key=value`."""

import dataclasses
import itertools
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from harness.core.errors import InputError, unknown_name, warn

_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_TYPE_NAMES = {
    bool: "true|false",
    int: "a whole number",
    float: "a number",
    str: "text",
    Path: "a file",
    tuple: "any other KEY=VALUE",
}
_OTHERS = "library_options"
"""An option of this name takes all that the plugin does not know, as pairs."""
_NEXT_OPTION = re.compile(r",(?=\s*[\w.-]+\s*=)")  # so that a value may hold a comma


def option(
    default: object,
    help: str,
    *,
    above: float | None = None,
    at_least: float | None = None,
    only_with: Mapping[str, Any] | None = None,
) -> Any:
    """Declare a plugin's option, as the default of a dataclass field.

    Parameters
    ----------
    default : object
        Its value unless the user sets it.
    help : str
        What `harness list NAME` says of it.
    above, at_least : float, optional
        The strict or the inclusive lower limit of a number.
    only_with : dict, optional
        The value, or a tuple of values, that each of some other options must have for this one
        to take effect. A user who sets it otherwise gets a warning.

    Returns
    -------
    dataclasses.Field
    """
    metadata = {"help": help, "above": above, "at_least": at_least, "only_with": only_with}
    return dataclasses.field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Option:
    name: str
    types: tuple[Any, ...]
    default: Any
    metadata: Mapping[str, Any]

    @property
    def accepts(self) -> str:
        return " or ".join(
            "|".join(map(str, get_args(kind)))
            if get_origin(kind) is Literal
            else _TYPE_NAMES.get(kind, str(kind))
            for kind in self.types
            if kind is not NoneType
        )

    def parse(self, text: str, folder: Path) -> Any:
        """Convert the text to the first of the field's types that fits.

        Files are relative to `folder`.
        """
        for kind in self.types:
            try:
                return _convert(kind, text, folder)
            except (KeyError, ValueError):
                continue
        raise InputError(f"option {self.name} takes {self.accepts}, not {text!r}")

    def check(self, value: object) -> None:
        """Check the value against the option's choices and range, whether it was parsed or came
        from Python.
        """
        choices = [get_args(kind) for kind in self.types if get_origin(kind) is Literal]
        if choices and len(choices) + (NoneType in self.types) == len(self.types):
            if value is not None and value not in itertools.chain(*choices):
                raise InputError(f"option {self.name} takes {self.accepts}, not {value!r}")
        elif isinstance(value, Real):
            self._check_range(float(value))

    def warn_if_ignored(self, plugin: Any) -> None:
        """Warn if this option, which the user has set, has no effect beside the plugin's other
        options.
        """
        for other, wanted in (self.metadata.get("only_with") or {}).items():
            values = wanted if isinstance(wanted, tuple) else (wanted,)
            if getattr(plugin, other, None) not in values:
                needs = (f"no {other}" if v is None else f"{other}={v}" for v in values)
                warn(
                    f"{plugin.name}: {self.name} has no effect here; it needs {' or '.join(needs)}"
                )

    def _check_range(self, value: float) -> None:
        above, at_least = self.metadata.get("above"), self.metadata.get("at_least")
        if above is not None and not value > above:
            raise InputError(f"option {self.name} must be above {above}, not {value:g}")
        if at_least is not None and not value >= at_least:
            raise InputError(f"option {self.name} must be at least {at_least}, not {value:g}")


def options_of(plugin: type) -> dict[str, Option]:
    if not dataclasses.is_dataclass(plugin):
        return {}
    hints = get_type_hints(plugin)
    return {
        field.name: Option(field.name, _members(hints[field.name]), field.default, field.metadata)
        for field in dataclasses.fields(plugin)
        if field.init
    }


def split_spec(spec: str) -> tuple[str, dict[str, str]]:
    name, _, rest = spec.partition(":")
    texts: dict[str, str] = {}
    for part in _NEXT_OPTION.split(rest.rstrip(", ")) if rest.strip() else ():
        key, equals, value = part.partition("=")
        key = key.strip().replace("-", "_")
        if not equals:
            raise InputError(f"in {spec!r}, write each option as key=value")
        if key in texts:
            raise InputError(f"in {spec!r}, option {key} is given twice")
        texts[key] = value.strip()
    return name.strip(), texts


def join_spec(name: str, texts: Mapping[str, object]) -> str:
    return f"{name}:{','.join(f'{key}={value}' for key, value in texts.items())}".removesuffix(":")


def with_option(spec: str, text: str) -> str:
    """Add `key=value` to a spec, which may have options already."""
    return f"{spec}{',' if ':' in spec else ':'}{text}"


def configure(name: str, plugin: Any, texts: Mapping[str, str], folder: Path) -> Any:
    """Build a plugin with these options, from its class or from another object of it, and check
    them.
    """
    is_class = isinstance(plugin, type)
    table = options_of(plugin if is_class else type(plugin))
    given = {key: table[key].parse(text, folder) for key, text in texts.items() if key in table}
    if others := [key for key in texts if key not in table]:
        if _OTHERS not in table:
            raise InputError(unknown_name(f"{name} option", others[0], table))
        given[_OTHERS] = tuple((key, _guessed(texts[key])) for key in others)
    own = {} if is_class else {key: getattr(plugin, key) for key in table}
    changed = {key: value for key, value in own.items() if value is not table[key].default} | given
    for key, value in changed.items():
        table[key].check(value)
    try:
        if is_class or given:
            plugin = plugin(**given) if is_class else dataclasses.replace(plugin, **given)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: {error}") from error
    for key, value in changed.items():
        if key in given or repr(value) != repr(table[key].default):
            table[key].warn_if_ignored(plugin)
    return plugin


def with_defaults(plugin: Any, defaults: Mapping[str, Any]) -> Any:
    """The plugin with these values for those of its options that are left at None."""
    unset = [key for key in options_of(type(plugin)) if getattr(plugin, key) is None]
    values = {key: defaults[key] for key in unset if key in defaults}
    return dataclasses.replace(plugin, **values) if values else plugin


def _members(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def _convert(kind: object, text: str, folder: Path) -> Any:
    if get_origin(kind) is Literal:
        return {str(choice).lower(): choice for choice in get_args(kind)}[text.lower()]
    if kind is bool:
        return _BOOLEANS[text.lower()]
    if kind is float and math.isfinite(float(text)):
        return float(text)
    if kind is int and float(text).is_integer():
        return int(text) if text.isdigit() else int(float(text))  # such as 1e6
    if kind is Path and text:
        return (folder / Path(text).expanduser()).absolute()
    if kind is str:
        return text
    raise ValueError(text)


def typed(text: str) -> int | float | str:
    """A finite number, or else the text itself."""
    for kind in (int, float):
        with suppress(ValueError):
            if "_" not in text and math.isfinite(number := kind(text)):
                return number
    return text


def _guessed(text: str) -> Any:
    return {"true": True, "false": False}.get(text.lower(), typed(text))
