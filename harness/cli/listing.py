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

    registry = installed(files or ())
    plugins = [*registry]
    records = [_describe(plugin, registry) for plugin in plugins if name in (None, plugin.name)]
    if name and not records:
        raise InputError(unknown_name("plugin", name, [plugin.name for plugin in plugins]))
    if style is not flags.Format.table:
        print_records(records, _FIELDS, style)
    elif name:
        for record in records:
            _print_one(record)
    else:
        _print_all(records)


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


def _print_all(records: list[dict[str, Any]]) -> None:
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
    say("`harness list NAME` explains a plugin's options.", "dim")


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


def _default(value: Any) -> str:
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
