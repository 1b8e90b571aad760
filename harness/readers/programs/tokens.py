"""The words of a file in the CPLEX LP format."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from harness.readers.programs.fields import Malformed

_SECTIONS = {
    "minimize": r"minimi[sz]e|minimum|min",
    "maximize": r"maximi[sz]e|maximum|max",
    "constraints": r"subject\s+to|such\s+that|s\.?t\.?",
    "bounds": r"bounds?",
    "general": r"generals?|gen|integers?",
    "binary": r"binary|binaries|bin",
    "semi": r"semi-continuous|semis?",
    "other": r"sos|lazy\s+constraints|user\s+cuts|general\s+constraints|pwl(?:obj)?",
    "end": r"end",
}
# At the start of a line, unless what follows shows that it is a name.
_SECTION = re.compile(
    r"\s*(?:{})(?::\s*$|(?=\s|$)(?!\s*(?:[:<>=^*]|free\b)))".format(
        "|".join(f"(?P<{kind}>{words})" for kind, words in reversed(_SECTIONS.items()))
    ),
    re.I,
)
_LETTER = r"[^\s<>=:+\-*^\[\]]"
_TOKEN = re.compile(
    rf"""\s*(?:
      (?P<number>(?:\d+(?:[.,]\d*)?|\.\d+)(?:(?:[eE][-+]?|[dD][-+])\d+)?|inf(?:inity)?(?!{_LETTER}))
    | (?P<sign>[-+](?!>)) | (?P<relation><=|>=|=<|=>|==|[<>=])
    | (?P<name>{_LETTER}+(?:\[[^\s\[\]]*\]{_LETTER}*)*)(?P<label>\s*:)?
    | (?P<mark>\]\s*/\s*2(?:\.0*)?(?![\d.])|->|\S))""",
    re.I | re.X,
)
_NUMBERED_LABEL = re.compile(rf"\s*(\d{_LETTER}*)\s*:")
_BLOCK_COMMENT = re.compile(r"\\\*.*?\*\\|\\[^\n]*", re.S)


class Token(NamedTuple):
    kind: str
    """A group of the pattern above, or `section`, or `end of file`."""
    text: str
    line: int


class Tokens:
    def __init__(self, text: str) -> None:
        self._rest = _tokens(text.replace("−", "-"))
        self.next = self.last = next(self._rest)

    def take(self, kind: str, text: str | None = None) -> str | None:
        """The next token's text, if it is of this kind."""
        if self.next.kind != kind or text not in (None, self.next.text.lower()):
            return None
        self.last, self.next = self.next, next(self._rest)
        return self.last.text

    def expect(self, kind: str, what: str) -> str:
        if (text := self.take(kind)) is None:
            raise self.unexpected(what)
        return text

    def unexpected(self, what: str) -> Malformed:
        if self.next.kind == "end of file":
            return Malformed("the file ends before End")
        return Malformed(f"expected {what}, not {self.next.text[:40]!r}")


def _tokens(text: str) -> Iterator[Token]:
    text = _BLOCK_COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    seen: set[str] = set()
    line = 0
    for line, content in enumerate(text.rstrip().split("\n"), 1):
        content, at = content.rstrip(), 0
        if (section := _SECTION.match(content)) and _opens(section, seen):
            seen.add(kind := str(section.lastgroup))
            yield Token("section", section[kind] if kind == "other" else kind, line)
            at = section.end()
        elif label := _NUMBERED_LABEL.match(content):
            yield Token("label", label[1], line)
            at = label.end()
        for found in _TOKEN.finditer(content, at):
            kind = str(found.lastgroup)
            yield Token(kind, found["name" if kind == "label" else kind], line)
    yield Token("end of file", "", line)


def _opens(section: re.Match[str], seen: set[str]) -> bool:
    """Whether this keyword starts a section, since a variable may be called `max`, `st` or `gen`
    too.
    """
    kind, rest = section.lastgroup, section.string[section.end() :].strip()
    if kind in ("minimize", "maximize"):
        return not seen
    if kind == "constraints":
        return kind not in seen
    return not rest or not (section.string[0].isspace() or rest[0] in "+-")
