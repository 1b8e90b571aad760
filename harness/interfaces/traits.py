"""What a plugin declares about itself. It is read here, and nowhere else."""

import difflib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Self

from harness.interfaces.problems import Problem

_LIKENESS = 0.8  # one slip in five letters


@dataclass(frozen=True)
class Traits:
    """Declare each as a class attribute, `stiff = True`, or within `traits = Traits(...)`."""

    requires: Sequence[str] = ()
    """The modules that it imports. They load off the clock; without them it is unavailable."""
    extra: str | None = None
    """The extra of its package that installs those."""
    baseline: bool = False
    """It wraps a library, and is a peer in asv's ratios."""
    approximate: bool = False
    """It may end `inaccurate` without failing `harness check`."""
    distributed: bool | None = None
    """It can run on several ranks. By default an integrator can, and a solver or a flow cannot."""
    stiff: bool = False
    """An integrator that takes Newton steps. It gets steeper penalties and no learning matrix."""
    keeps_time: bool = False
    """An integrator that follows the trajectory, and keeps its `Timeline`; or a solver whose
    candidates have the metric `flow_time`. It can be traced."""
    gives_way: bool = False
    """Another plugin of the same name replaces it, so a release takes no user's name away."""
    filters: bool = False
    """A solver that follows a plant through all its samples in one call."""
    variants: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """A solver's values to try, for each option that is left at None. The fastest counts."""

    def __new__(cls, *values: Any, **named: Any) -> Self:
        """Remember which were given, since one left at its default must not override anything."""
        self = super().__new__(cls)
        object.__setattr__(self, "_given", (*_NAMES[: len(values)], *named))
        return self


_NAMES = tuple(trait.name for trait in fields(Traits))
_TYPES: dict[str, Any] = {
    "requires": str | tuple | list | set | frozenset,
    "extra": str | None,
    "variants": Mapping,
}


def traits_of(plugin: object) -> Traits:
    """What a plugin or its class declares. A subclass overrides its bases, trait by trait."""
    declared: dict[str, Any] = {}
    owners = plugin.__mro__ if isinstance(plugin, type) else (plugin, *type(plugin).__mro__)
    for members in (getattr(owner, "__dict__", {}) for owner in reversed(owners)):
        declared |= {name: getattr(plugin, name, None) for name in _NAMES if name in members}
        if (whole := members.get("traits")) and not isinstance(whole, Traits):
            whole = getattr(plugin, "traits", None)  # it is a property
        if isinstance(whole, Traits):
            declared |= {name: getattr(whole, name) for name in vars(whole)["_given"]}
    if isinstance(declared.get("requires"), str):
        declared["requires"] = (declared["requires"],)
    return Traits(**{name: value for name, value in declared.items() if _fits(name, value)})


def slips_in(plugin: type) -> Iterator[str]:
    """A sentence for each class attribute that seems meant as a trait, but would be ignored."""
    known = [*_NAMES, "traits"]
    if issubclass(plugin, Problem):
        known += [name for name in Problem.__annotations__ if name != "name"]
    options = {option.name for option in fields(plugin)} if is_dataclass(plugin) else set()
    if isinstance(whole := vars(plugin).get("traits"), Traits):
        for name in vars(whole)["_given"]:
            if vars(plugin).get(name, getattr(whole, name)) != getattr(whole, name):
                yield f"the trait {name} is declared twice; the value in Traits(...) counts"
    for name in dir(plugin):
        value = getattr(plugin, name, None)
        if name[0] == "_" or name in options or callable(value) or hasattr(value, "__get__"):
            continue
        if name in _NAMES and not _fits(name, value):
            yield f"the trait {name} cannot be {value!r}, and is ignored"
        elif name not in known:
            for meant in difflib.get_close_matches(name.lower(), known, 1, _LIKENESS):
                yield f"{name!r} is no trait, and is ignored; did you mean {meant!r}?"


def _fits(name: str, value: object) -> bool:
    return isinstance(value, _TYPES.get(name, int | None))
