"""Writes the API reference from the docstrings, in the groups of `harness/__init__.pyi`."""

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import griffe
from griffe import DocstringSectionKind as Section

ROOT = Path(__file__).parents[1]
_COMMON_GROUPS = 3  # the stub lists first what most users need
_HEADS = {
    "api.md": "# API reference\n\nThese are the names that most users need; "
    "[the rest](api-advanced.md) are building blocks for plugins.",
    "api-advanced.md": "# API reference: the rest\n\nThese are building blocks for plugins; "
    "[the common names](api.md) come first.",
}
_INTRODUCTION = (
    " Import them from `harness` itself, whose submodules are private. "
    "`make docs` writes this page from the docstrings.\n"
)


def reference() -> dict[Path, str]:
    """The text of each page."""
    package = griffe.load("harness", search_paths=[ROOT])
    groups = []
    for group in (ROOT / "harness" / "__init__.pyi").read_text().split("\n\n"):
        title, names = group.partition("\n")[0], re.findall(r"from \.(\S+) import (\w+)", group)
        entries = (_entry(package[f"{module}.{name}"]) for module, name in names)
        groups.append("\n".join([f"#{title}\n", *entries]))
    pages = zip(_HEADS.items(), (groups[:_COMMON_GROUPS], groups[_COMMON_GROUPS:]), strict=True)
    return {
        ROOT / "docs" / name: "\n".join([head + _INTRODUCTION, *own]) for (name, head), own in pages
    }


def _entry(thing: griffe.Object) -> str:
    if thing.docstring is None:
        raise ValueError(f"the public name {thing.name} has no docstring")
    text = f"### `{thing.name}`\n\n"
    if not thing.is_attribute:
        lines = textwrap.wrap(_signature(thing), 96, subsequent_indent="    ")
        text += "\n".join(["```text", *lines, "```\n\n"])
    text += "\n\n".join(_paragraphs(thing.docstring)) + "\n"
    members = "".join(_members(thing)) if thing.is_class else ""
    return text + f"\n{members}" * bool(members)


def _members(owner: griffe.Object) -> Iterator[str]:
    """Those with no docstring are fields in the signature, or override what a base describes."""
    for name, member in owner.members.items():
        if isinstance(member, griffe.Object) and member.docstring and name[0] != "_":
            required = " (required)" * ("abstractmethod" in member.labels)
            text = textwrap.indent("\n\n".join(_paragraphs(member.docstring)), "  ").lstrip()
            yield f"- `{_signature(member)}`{required}: {text}\n"


def _paragraphs(docstring: griffe.Docstring) -> Iterator[str]:
    """A numpydoc docstring as Markdown, in which each of its sections is a list."""
    for section in docstring.parse("numpy", warnings=False):
        if section.kind is Section.text:
            yield section.value
        elif section.kind is Section.examples:
            yield from (f"```text\n{text}\n```" for _, text in section.value)
        elif section.kind is Section.admonition:
            yield section.value.contents
        else:
            names: dict[str, list[str]] = {}  # parameters that are described together
            for item in section.value:
                name = getattr(item, "name", "") or item.annotation
                names.setdefault(" ".join(item.description.split()), []).append(f"`{name}`")
            lines = (f"- {', '.join(each)}: {text}".rstrip(": ") for text, each in names.items())
            yield f"{section.kind.value.capitalize()}:\n\n" + "\n".join(lines)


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
    for page, text in reference().items():
        page.write_text(text)
