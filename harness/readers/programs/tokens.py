"""The words of a file in the CPLEX LP format."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from harness.readers.programs.fields import Malformed
from harness.readers.programs.names import LETTER, Names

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
# Fortran's exponent needs its leading zero, since `2d+3f` is a sum.
_PATTERN = rf"""\s*(?:
      (?P<number>(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+|[dD][-+]0\d+)?|inf(?:inity)?(?!{LETTER}))
    | (?P<sign>[-+](?!>)) | (?P<relation><=|>=|=<|=>|==|[<>=])
    | (?P<name>%s)(?P<label>\s*:)?
    | (?P<mark>\]\s*/\s*2(?:\.0*)?(?![\d.])|->|\S))"""
_TOKEN = re.compile(_PATTERN % rf"{LETTER}+(?:\[[^\s\[\]]*\]{LETTER}*)*", re.I | re.X)
# In Gurobi's files only a space or a label's colon ends a name.
_GUROBI_TOKEN = re.compile(_PATTERN % rf"{LETTER}(?:[^\s:]|:(?=\S))*", re.I | re.X)
_NUMBERED_LABEL = re.compile(rf"\s*(\d{LETTER}*)\s*:")
_NEXT_WORD = re.compile(r"\s*(\S+)")
_COMMENT = re.compile(r"\\.*")
_WRAPPED_HALF = re.compile(r"\](\s*)/(\s*)(2(?:\.0*)?)(?![\d.])")
_TYPESET = {
    "−": "-",
    "–": "-",
    "—": "-",
    "‐": "-",
    "‑": "-",
    "≤": "<=",
    "≥": ">=",
    "×": "*",
    "·": "*",
}
_LISTS = ("general", "binary", "semi")


class Token(NamedTuple):
    kind: str
    """A group of the pattern above, or `section`, or `end of file`."""
    text: str
    line: int


class Tokens:
    def __init__(self, text: str) -> None:
        bare = _COMMENT.sub("", text)
        self.names = Names(text, bare)
        if not (self.names.is_from_gurobi or self.names.is_from_pulp or bare.isascii()):
            self.names = Names(text, bare := bare.translate(str.maketrans(_TYPESET)))
        self._rest = _tokens(_WRAPPED_HALF.sub(r"]/\3\1\2", bare), self.names)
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


def _tokens(text: str, names: Names) -> Iterator[Token]:
    pattern, lines = _GUROBI_TOKEN if names.is_from_gurobi else _TOKEN, text.rstrip().split("\n")
    sections: list[str] = []
    variables: set[str] = set()
    listed: set[str] = set()
    for line, content in enumerate(map(str.rstrip, lines), 1):
        at, word = 0, content.strip()
        # A list of integer variables has one to a line, and one may be called `gen` or `bin`.
        is_entry = word in variables and word not in listed and line < len(lines)
        if is_entry and sections[-1:] and sections[-1] in _LISTS:
            listed.add(word)
        elif (section := _SECTION.match(content)) and _opens(section, sections):
            sections.append(kind := str(section.lastgroup))
            yield Token("section", section[kind] if kind == "other" else kind, line)
            at = section.end()
        elif label := _NUMBERED_LABEL.match(content):
            yield Token("label", label[1], line)
            at = label.end()
        for kind, word in _words(content, at, pattern, names.digit_first):
            if kind == "name":
                variables.add(word)
            yield Token(kind, word, line)
    yield Token("end of file", "", len(lines))


def _words(
    content: str, at: int, pattern: re.Pattern[str], odd_names: set[str]
) -> Iterator[tuple[str, str]]:
    while found := pattern.match(content, at):
        kind = str(found.lastgroup)
        if odd_names and (whole := _NEXT_WORD.match(content, at)) and whole[1] in odd_names:
            yield "name", whole[1]
            at = whole.end()
        else:
            yield kind, found["name" if kind == "label" else kind]
            at = found.end()


def _opens(section: re.Match[str], seen: list[str]) -> bool:
    """Whether this keyword starts a section, since a variable may be called `max`, `st` or `gen`
    too.
    """
    kind, rest = section.lastgroup, section.string[section.end() :].strip()
    if kind in ("minimize", "maximize"):
        return not seen
    if kind == "constraints":
        return kind not in seen
    return not rest or not (section.string[0].isspace() or rest[0] in "+-")
