"""What a plugin declares about itself. It is read here, and nowhere else."""

import difflib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from functools import update_wrapper
from typing import Any, Self

from harness.interfaces.problems import Problem

# A name this similar to a trait's is taken for a misspelling: about one letter in five.
_LIKENESS = 0.8


@dataclass(frozen=True)
class Traits:
    """What a plugin can declare about itself.

    Declare each as a class attribute, such as `stiff = True`.

    Read them with `traits_of`. A class attribute `traits = Traits(...)` is honoured too, for
    plugins that were written that way.

    Parameters
    ----------
    requires : Sequence[str], optional
        The modules that it imports. They load off the clock, and without them it is unavailable.
    extra : str, optional
        The extra of its package that installs those.
    baseline : bool, optional
        It wraps a production library, and is a peer in asv's ratios.
    approximate : bool, optional
        It may end `inaccurate` without failing `harness check`.
    distributed : bool, optional
        It can run on several MPI ranks. By default an integrator can, and a solver or a flow
        cannot.
    stiff : bool, optional
        It is an integrator that takes Newton steps. It then gets larger penalty parameters, and no
        preconditioner.
    keeps_time : bool, optional
        It is an integrator that follows the trajectory and keeps its `Timeline`, or a solver whose
        candidates have the metric `flow_time`. It can then be traced.
    spectral : bool, optional
        It is an explicit integrator whose steps follow the local curvature, and not the Lipschitz
        constant. On an LP or a QP, the `exact` flow then adapts its scaling as it goes.
    filters : bool, optional
        For the `observer` problem alone: it is a filter, which takes all the samples in one call.
    variants : Mapping[str, Sequence[object]], optional
        Values to try for each option that is left at None. The fastest run counts.
    """

    requires: Sequence[str] = ()
    extra: str | None = None
    baseline: bool = False
    approximate: bool = False
    distributed: bool | None = None
    stiff: bool = False
    keeps_time: bool = False
    filters: bool = False
    variants: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    spectral: bool = False

    def __new__(cls, *values: Any, **named: Any) -> Self:
        """Remember which were given, since one left at its default must not override anything."""
        self = super().__new__(cls)
        object.__setattr__(self, "_given", (*_NAMES[: len(values)], *named))
        return self


update_wrapper(Traits.__new__, Traits.__init__, ())  # so that help() shows the fields
_NAMES = tuple(trait.name for trait in fields(Traits))
_TYPES: dict[str, Any] = {
    "requires": str | tuple | list | set | frozenset,
    "extra": str | None,
    "variants": Mapping,
}


def traits_of(plugin: object) -> Traits:
    """Read what a plugin declares about itself. A subclass overrides its bases, trait by trait.

    Parameters
    ----------
    plugin : object
        A plugin, or its class.

    Returns
    -------
    Traits
        Every trait, with the default for any that it does not declare.
    """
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


def misdeclared_traits(plugin: type) -> Iterator[str]:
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
