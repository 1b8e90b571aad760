"""Finding the installed plugins. A broken one is reported, and the rest still work."""

import inspect
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from itertools import chain
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Literal, TypeAlias

import pluggy

from harness.core.errors import InputError, one_line, unknown_name, warn
from harness.interfaces.collections import Collection
from harness.interfaces.external import missing_executable
from harness.interfaces.traits import Traits, misdeclared_traits, traits_of
from harness.registry import hooks
from harness.registry.files import load_file
from harness.registry.functions import MARK, as_plugin
from harness.registry.user_code import DISTRIBUTION

Kind: TypeAlias = Literal["problem", "integrator", "solver", "flow", "collection"]
Role: TypeAlias = Literal["problem", "method", "flow"]
_ENTRY_METHODS: dict[Kind, tuple[str, ...]] = {
    "problem": ("examples",),
    "integrator": ("steps",),
    "solver": ("solve",),
    "flow": ("field", "follow"),
    "collection": ("members",),
}
FROM_PYTHON = "Python"


@dataclass(frozen=True)
class Plugin:
    """A registered class, and the package or file that it came from."""

    kind: Kind
    name: str
    cls: Any
    package: str
    given: Any = None
    """The object, where one was given in place of its class."""

    @classmethod
    def of(cls, kind: Kind, given: object, package: str) -> "Plugin":
        """Every plugin comes this way: from a package, from a file, or from Python."""
        given = as_plugin(given)
        own = given if inspect.isclass(given) else type(given)
        if not _is_of_kind(given, kind):
            raise TypeError(f"every {kind} is a class with a method {_ENTRY_METHODS[kind][0]}()")
        for mistake in () if package == DISTRIBUTION else misdeclared_traits(own):  # a test's job
            warn(f"{given.name}: {mistake}")
        return cls(kind, given.name, own, package, None if given is own else given)

    @property
    def template(self) -> Any:
        """The class or the object on which its options are set."""
        return self.cls if self.given is None else self.given

    @property
    def traits(self) -> Traits:
        return traits_of(self.template)

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.cls) or "").partition("\n")[0]

    @property
    def unavailable(self) -> str | None:
        """Why it cannot run here, with the command that fixes that."""
        missing = [name for name in self.traits.requires if not _installed(name)]
        if not missing:
            return missing_executable(self.cls)
        extra = self.traits.extra if self.package != FROM_PYTHON else None
        target = f'"{self.package}[{extra}]"' if extra else " ".join(missing)
        return f"needs {', '.join(missing)}: pip install {target}"

    def require(self) -> "Plugin":
        if self.unavailable:
            raise InputError(f"{self.name} {self.unavailable}")
        return self


@dataclass
class Registry:
    problems: dict[str, Plugin] = field(default_factory=dict)
    methods: dict[str, Plugin] = field(default_factory=dict)
    flows: dict[str, Plugin] = field(default_factory=dict)
    collections: dict[str, Plugin] = field(default_factory=dict)
    """They run nothing, so iterating over the registry leaves them out."""
    faults: list[str] = field(default_factory=list)

    def __iter__(self) -> Iterator[Plugin]:
        return chain(self.problems.values(), self.flows.values(), self.methods.values())

    def find(self, role: Role | Kind, name: str) -> Plugin:
        table = self._table(role)
        if not (found := self.named(role, name)):
            raise InputError(unknown_name(role, name, table))
        require_one(name, found)
        return found[0].require()

    def named(self, role: Role | Kind, name: str) -> list[Plugin]:
        """The plugins that a name, or `name@package`, may stand for."""
        bare, _, package = name.partition("@")
        return [
            each
            for each in self._table(role).values()
            if each.name.partition("@")[0] == bare and package in ("", each.package)
        ]

    def built_in(self, spec: str) -> str:
        """How to ask for our own method or flow, even if another plugin has its name too."""
        name, colon, options = spec.partition(":")
        is_shared = len(self.named("method", name) + self.named("flow", name)) > 1
        return f"{name}@{DISTRIBUTION}{colon}{options}" if is_shared else spec

    def add_module(self, module: object, package: str) -> None:
        """Register what the module's hooks return."""
        manager = pluggy.PluginManager(hooks.PROJECT)
        manager.add_hookspecs(hooks)
        manager.register(module)
        manager.check_pending()
        for kind in _ENTRY_METHODS:
            for entries in getattr(manager.hook, f"harness_{kind}s")():
                for entry in entries:
                    try:
                        self._add(kind, entry, package)
                    except (Exception, SystemExit) as error:
                        self.faults.append(f"{package}: {entry} failed to load: {one_line(error)}")

    def add_file(self, path: Path) -> None:
        """Register what the file's hooks return or, without hooks, the plugins that it defines."""
        module = load_file(path)
        before, faults = [*self, *self.collections], len(self.faults)
        if any(hasattr(module, f"harness_{kind}s") for kind in _ENTRY_METHODS):
            self.add_module(module, path.name)
        else:
            for cls in vars(module).values():
                is_marked = inspect.isfunction(cls) and hasattr(cls, MARK)
                is_own = inspect.isclass(cls) and cls.__module__ == module.__name__
                if (is_marked or is_own) and (kind := kind_of(cls)):
                    self._add(kind, cls, path.name)
        for fault in self.faults[faults:]:
            raise InputError(fault)
        if [*self, *self.collections] == before:
            needs = "a class with a name, and field(), steps(), solve() or examples()"
            needs += "; or a function under @harness.solver or @harness.flow"
            raise InputError(f"there is no plugin here; one is {needs}", path)

    def add_object(self, given: object) -> None:
        """Register a class or an object from Python, so that it can be named."""
        if (kind := kind_of(given)) is None:
            raise InputError(f"{given!r} is neither a plugin nor the path of a file with one")
        self._enter(Plugin.of(kind, given, FROM_PYTHON))
        for fault in self.faults:
            raise InputError(fault)

    def _table(self, role: Role | Kind) -> dict[str, Plugin]:
        tables = {"problem": self.problems, "flow": self.flows, "collection": self.collections}
        return tables.get(role, self.methods)

    def _add(self, kind: Kind, entry: type | str, package: str) -> None:
        cls = as_plugin(resolve_name(entry) if isinstance(entry, str) else entry)
        if not inspect.isclass(cls):
            raise TypeError(f"a hook returns classes, not {cls!r}")
        self._enter(Plugin.of(kind, cls, package))

    def _enter(self, plugin: Plugin) -> None:
        """Plugins that share a name are each entered as `name@package`, and none under the name."""
        table, name = self._table(plugin.kind), plugin.name
        rivals = [each for each in table.values() if each.name.partition("@")[0] == name]
        if any(each.template is plugin.template for each in rivals):
            return
        if any(each.package == plugin.package for each in rivals):
            self.faults.append(f"{plugin.package}: it has two plugins named {name!r}")
        elif not rivals:
            table[name] = plugin
        else:
            table.pop(name, None)
            for each in (*rivals, plugin):
                table[f"{name}@{each.package}"] = replace(each, name=f"{name}@{each.package}")


def require_one(name: str, found: Sequence[Plugin]) -> None:
    if len(found) > 1:
        owners = " and ".join(each.package for each in found)
        choices = " or ".join(f"{name}@{each.package}" for each in found)
        raise InputError(f"{owners} each have a plugin named {name}; choose one as {choices}")


def discover(entry_points: Iterable[metadata.EntryPoint]) -> Registry:
    registry = Registry()
    for package, entry_point in _in_order(entry_points):
        try:
            registry.add_module(entry_point.load(), package)
        except (Exception, SystemExit) as error:
            registry.faults.append(
                f"{package}: {entry_point.value} failed to load: {one_line(error)}"
            )
    return registry


def kind_of(plugin: object) -> Kind | None:
    plugin = as_plugin(plugin)
    kinds = (kind for kind in _ENTRY_METHODS if _is_of_kind(plugin, kind))
    return next(kinds, None) if isinstance(getattr(plugin, "name", None), str) else None


def _is_of_kind(plugin: object, kind: Kind) -> bool:
    if kind == "collection":  # a user's helper class may well have a name and `members`
        return issubclass(plugin if inspect.isclass(plugin) else type(plugin), Collection)
    return any(callable(getattr(plugin, name, None)) for name in _ENTRY_METHODS[kind])


def installed(others: Sequence[Any] = ()) -> Registry:
    """The plugins of every installed package, and these: files, classes or objects."""
    packaged = _packaged()
    registry = Registry(dict(packaged.problems), dict(packaged.methods), dict(packaged.flows))
    registry.collections = dict(packaged.collections)
    others = [Path(other) if isinstance(other, str | PathLike) else other for other in others]
    for at, other in enumerate(others):
        if other not in others[:at]:
            (registry.add_file if isinstance(other, Path) else registry.add_object)(other)
    return registry


def packaged_faults() -> list[str]:
    """Why any installed package's plugins did not load."""
    return _packaged().faults


@cache
def _packaged() -> Registry:
    registry = discover(metadata.entry_points(group=hooks.PROJECT))
    for fault in registry.faults:
        warn(fault)
    return registry


def _in_order(points: Iterable[metadata.EntryPoint]) -> Iterator[tuple[str, metadata.EntryPoint]]:
    """Ours first, so that installing a package never changes what a built-in name means."""
    named = [(point.dist.name if point.dist else point.name, point) for point in points]
    return iter(sorted(named, key=lambda pair: (pair[0] != DISTRIBUTION, pair[0])))


def _installed(module: str) -> bool:
    try:
        return find_spec(module.partition(".")[0]) is not None
    except ValueError:
        return False
