"""What programs can rely on. At a release, run this to write its `surface.json`."""

import dataclasses
import inspect
import json
import subprocess
import sys

import harness


def parameters(function):
    """Each as `name`, `name=` where it is optional, or with stars; `*` starts the keywords."""
    names = []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind == parameter.KEYWORD_ONLY and not any(n[0] == "*" for n in names):
            names.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        names.append(stars + name + "=" * (parameter.default is not parameter.empty))
    return names


def describe(thing):
    if inspect.isfunction(thing):
        return {"": parameters(thing)}
    if not (inspect.isclass(thing) and thing.__module__.startswith("harness")):
        return {}
    ours = [base for base in thing.__mro__ if base.__module__.startswith("harness")]
    members = {}
    for name in {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}:
        if not name.startswith("_"):
            member = getattr(thing, name, None)
            members[name] = (
                parameters(member) if inspect.isroutine(member) and callable(member) else None
            )
    if not getattr(thing, "_is_protocol", False) and (
        dataclasses.is_dataclass(thing) or any({"__init__", "__new__"} & {*vars(b)} for b in ours)
    ):
        members[""] = parameters(thing)
    members["abstract"] = sorted(getattr(thing, "__abstractmethods__", ()))
    return members


def run(*arguments):
    call = [sys.executable, "-m", "harness", *arguments]
    return subprocess.run(call, capture_output=True, text=True, check=True).stdout


def flags(command):
    words = run(command, "--help").partition("Options:")[2].replace(",", " ").split()
    return sorted({word for word in words if word.startswith("-") and word[-1].isalpha()})


def surface():
    listed = json.loads(run("list", "--format", "json"))
    commands = [line.split()[0] for line in run("--help").partition("Commands:\n")[2].splitlines()]
    return {
        "names": {name: describe(getattr(harness, name)) for name in harness.__all__},
        "flags": {command: flags(command) for command in commands},
        "plugins": {
            plugin["name"]: {
                "options": {key: option["accepts"] for key, option in plugin["options"].items()},
            }
            for plugin in listed
            if plugin["package"] == "gradient-harness"
        },
        "fields": {
            "list": list(listed[0]),
            "compare": list(harness.compare("example:thesis", "lp", "euler-bb").columns),
            "scale": list(harness.scale("example:thesis", "lp", ranks=[1]).columns),
        },
    }


if __name__ == "__main__":
    parts = (
        f" {json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v, sort_keys=True)}" for k, v in each.items())
        + "\n }"
        for part, each in surface().items()
    )
    print("{\n" + ",\n".join(parts) + "\n}")
