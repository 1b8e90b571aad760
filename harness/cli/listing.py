"""`harness list`."""

from dataclasses import MISSING
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from harness.cli import flags
from harness.core.errors import InputError, unknown_name

if TYPE_CHECKING:
    from harness.registry.discovery import Plugin, Registry

_FIELDS = ("name", "kind", "package", "summary", "unavailable", "options")


def list_plugins(
    name: Annotated[str | None, Argument(help="Show this plugin's options in full.")] = None,
    files: flags.Plugins = None,
    style: flags.Style = flags.Format.table,
    verbose: flags.Verbose = False,
) -> None:
    """Show the plugins, their options and their packages."""
    from harness.cli.output import print_records
    from harness.registry.discovery import installed
    from harness.studies.collections import COLLECTION

    registry = installed(files or ())
    plugins = [*registry]
    # A method may have a collection's name, as `libsvm` does.
    own = (name or "").removeprefix(COLLECTION)
    if own in registry.collections and name not in (plugin.name for plugin in plugins):
        _print_collection(registry.collections[own], style)
        return
    named = [each for each in plugins if name in (None, each.name, each.name.partition("@")[0])]
    records = [_describe(plugin, registry) for plugin in named]
    if name and not records:
        raise InputError(unknown_name("plugin", name, [plugin.name for plugin in plugins]))
    if style is not flags.Format.table:
        print_records(records, _FIELDS, style)
    elif name:
        for record in records:
            _print_one(record)
    else:
        _print_all(records, registry)


def _describe(plugin: "Plugin", registry: "Registry") -> dict[str, Any]:
    """Describe one plugin. An integrator also takes `flow`, and that flow's options."""
    from harness.registry.choices import DEFAULT_FLOW

    options = _options(plugin)
    if plugin.kind == "integrator":
        help = "the system to follow"
        options.setdefault(
            "flow", {"accepts": "|".join(registry.flows), "default": DEFAULT_FLOW, "help": help}
        )
        for name, flow in registry.flows.items():
            for key, option in _options(flow).items():
                options.setdefault(key, option | {"flows": []}).get("flows", []).append(name)
    return {name: getattr(plugin, name) for name in _FIELDS[:-1]} | {"options": options}


def _options(plugin: "Plugin") -> dict[str, dict[str, Any]]:
    from harness.core.options import options_of
    from harness.measuring.results import plain

    return {
        key: {
            "accepts": option.accepts,
            "default": None if option.default is MISSING else plain(option.default),
            "help": option.metadata.get("help", ""),
        }
        for key, option in options_of(plugin.cls).items()
    }


def _own_options(record: dict[str, Any]) -> dict[str, Any]:
    return {key: option for key, option in record["options"].items() if "flows" not in option}


def _print_all(records: list[dict[str, Any]], registry: "Registry") -> None:
    from harness.cli.tables import print_table, say

    for kind in dict.fromkeys(record["kind"] for record in records):
        say(f"{kind.capitalize()}s", "bold")
        print_table(
            ("name", "package", "about", "options"),
            [
                (record["name"], record["package"], _about(record), ", ".join(_own_options(record)))
                for record in records
                if record["kind"] == kind
            ],
        )
        say("")
    say("Collections", "bold")
    print_table(
        ("name", "package", ">instances", ">MB", "about", "cite"),
        [_collection_row(plugin) for plugin in registry.collections.values()],
    )
    say("")
    say("`harness list NAME` explains a plugin's options, or lists a collection.", "dim")


def _collection_row(plugin: "Plugin") -> tuple[str, ...]:
    from harness.studies.collections import COLLECTION

    about = ("", "", f"unavailable: {plugin.unavailable}")
    if not plugin.unavailable:
        members = plugin.cls().members()
        about = str(len(members)), f"{sum(m.size for m in members) / 1e6:.1f}", plugin.summary
    return COLLECTION + plugin.name, plugin.package, *about, plugin.cls.cite


def _print_collection(plugin: "Plugin", style: flags.Format) -> None:
    from harness.cli.output import number, print_records
    from harness.cli.tables import print_table, say

    members = plugin.require().cls().members()
    counts = [*dict.fromkeys(key for member in members for key in member.counts)]
    if style is not flags.Format.table:
        fields = ("name", "url", "size", "sha256", "optimum")
        records = [{key: getattr(m, key) for key in fields} | {**m.counts} for m in members]
        print_records(records, (*fields, *counts), style)
        return
    say(f"{plugin.name} (collection, from {plugin.package})", "bold")
    say(f"{plugin.summary} Cite {plugin.cls.cite}." if plugin.cls.cite else plugin.summary)

    def sizes(member: Any) -> list[str]:
        return [number(member.counts.get(key), "g") for key in counts]

    rows = [(m.name, f"{m.size / 1e3:,.1f}", number(m.optimum, ".9g"), *sizes(m)) for m in members]
    print_table(("instance", ">kB", ">optimum", *(f">{key}" for key in counts)), rows)


def _print_one(record: dict[str, Any]) -> None:
    from harness.cli.tables import print_table, say

    say(f"{record['name']} ({record['kind']}, from {record['package']})", "bold")
    say(_about(record))
    rows = [
        (key, option["accepts"], _default(option["default"]), option["help"])
        for key, option in _own_options(record).items()
    ]
    if rows:
        print_table(("option", "takes", "default", "meaning"), rows)
    if record["kind"] == "integrator":
        say("Its flow's options go here too; `harness list FLOW` explains them.", "dim")


def _about(record: dict[str, Any]) -> str:
    return f"unavailable: {record['unavailable']}" if record["unavailable"] else record["summary"]


def _default(value: object) -> str:
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
