"""Writes `api.md` from the docstrings, in the order and groups of `harness/__init__.pyi`."""

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import griffe

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "api.md"
_HEAD = """# API reference

Everything here is imported from `harness` itself; its submodules are private. `make docs` writes \
this page from the docstrings. The [glossary](glossary.md) explains the terms.
"""


def reference() -> str:
    package = griffe.load("harness", search_paths=[ROOT])
    parts = [_HEAD]
    for line in (ROOT / "harness" / "__init__.pyi").read_text().splitlines():
        if line.startswith("# "):
            parts.append(f"#{line}\n")
        elif found := re.fullmatch(r"from \.(\S+) import (\w+) as \w+", line):
            parts.append(_entry(package[f"{found[1]}.{found[2]}"]))
    return "\n".join(parts)


def _entry(thing: griffe.Object) -> str:
    if thing.docstring is None:
        raise ValueError(f"the public name {thing.name} has no docstring")
    text = f"### `{thing.name}`\n\n"
    if not thing.is_attribute:
        lines = textwrap.wrap(_signature(thing), 96, subsequent_indent="    ")
        text += "\n".join(["```text", *lines, "```\n\n"])
    text += f"{thing.docstring.value}\n"
    members = "".join(_members(thing)) if thing.is_class else ""
    return text + f"\n{members}" * bool(members)


def _members(owner: griffe.Object) -> Iterator[str]:
    """Those with no docstring are fields in the signature, or override what a base describes."""
    for name, member in owner.members.items():
        if isinstance(member, griffe.Object) and member.docstring and name[0] != "_":
            required = " (required)" * ("abstractmethod" in member.labels)
            text = " ".join(member.docstring.value.split())
            yield f"- `{_signature(member)}`{required}: {text}\n"


def _signature(thing: griffe.Object) -> str:
    if isinstance(thing, griffe.Function):
        return f"{thing.name}({_parameters(thing.parameters)}) -> {thing.returns}"
    if isinstance(thing, griffe.Attribute):
        return thing.name + f": {thing.annotation}" * bool(thing.annotation)
    assert isinstance(thing, griffe.Class)
    bases = ", ".join(str(base) for base in thing.bases if str(base) != "ABC")
    fields = [f"{name}: {member.annotation}" for name, member in thing.attributes.items()]
    given = ", ".join(fields) if bases == "NamedTuple" else _parameters(thing.parameters)
    return f"class {thing.name}" + f"({given})" * bool(given) + f", a kind of {bases}" * bool(bases)


def _parameters(parameters: griffe.Parameters) -> str:
    words: list[str] = []
    for each in parameters:
        if each.kind is griffe.ParameterKind.keyword_only and "*" not in words:
            words.append("*")
        if each.kind is griffe.ParameterKind.var_keyword:
            words.append(f"**{each.name}")
        elif each.name not in ("self", "cls"):
            default = f" = {each.default}" * (each.default is not None)
            words.append(f"{each.name}: {each.annotation}{default}")
    return ", ".join(words)


if __name__ == "__main__":
    PAGE.write_text(reference())
