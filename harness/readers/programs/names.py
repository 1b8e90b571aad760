"""The names in an LP file that its grammar alone would misread.

Gurobi and PuLP separate every word by a space, and write names that the format does not allow.
People type arithmetic that the format takes for part of a name.
"""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property

LETTER = r"[^\s<>=:+\-*^\[\]]"
"""A character that the format allows in a name."""

_GUROBI = re.compile(r"^\\\sLP\sformat\s\S\sfor\smodel\sbrowsing", re.M)
_PULP = re.compile(r"\\\* .* \*\\\n(?:Minimize|Maximize)\n\S+:.*?\nSubject To\n", re.S)
_NUMBER = r"\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?"
_NUMBER_AND_REST = re.compile(rf"((?>{_NUMBER}))({LETTER}+)")
_DIGIT_FIRST = re.compile(rf"(?<!\S)(?>{_NUMBER})[^\W\d]{LETTER}*(?!\S)")
# Where no coefficient can stand: after another number, and alone or before `free` on a line.
_WHERE_A_NAME_IS_DUE = re.compile(
    rf"(?<!\S){_NUMBER}[ \t]+(?=(\d\S+))|^[ \t]*(\d\S+)(?:[ \t]+free)?[ \t]*$", re.M | re.I
)
_WORD = re.compile(rf"(?<!{LETTER})(?![\d.]){LETTER}+")
_HYPHENATED = re.compile(rf"(?<!{LETTER})(?![\d.])({LETTER}+)-{LETTER}+")
_ARITHMETIC = re.compile(r"^[(/]|/\d[\d.]*$|;$|[²³÷]")


class Names:
    """What a file's text, without its comments, tells about its names."""

    def __init__(self, whole: str, text: str) -> None:
        self._text = text
        self.is_from_gurobi = bool(_GUROBI.search(whole, 0, 1000))
        self.is_from_pulp = bool(_PULP.match(whole))

    @cached_property
    def digit_first(self) -> set[str]:
        """The words, such as `1_shift`, that are one name and not a coefficient and a name."""
        if not (words := {*_DIGIT_FIRST.findall(self._text)}):
            return words
        after_sections = self._text[self._end_of_constraints :]
        due = {found[1] for found in _WHERE_A_NAME_IS_DUE.finditer(self._text)}
        due |= {found[2] for found in _WHERE_A_NAME_IS_DUE.finditer(after_sections)}
        return {word for word in words if word in due or self._is_no_product(word)}

    def doubts(self, names: dict[str, int]) -> Iterator[tuple[int, str]]:
        """The line and the cause of each likely misreading. `names` has each one's first line."""
        if self.is_from_gurobi or self.is_from_pulp:
            return
        for name, line in names.items():
            if _ARITHMETIC.search(name) or name.count("(") != name.count(")"):
                advice = "the format has no brackets, division or powers outside [ ]"
                yield line, f"{name[:40]!r} is read as a variable's name, since {advice}"
        is_spaced = re.search(r"\S [-+] \S", self._text)
        for found in _HYPHENATED.finditer(self._text):
            # A variable that is only ever seen just before a hyphen is more likely half a name.
            is_alone = self._counts[found[1]] > self._before_hyphen[found[1]]
            if found[1] in names and not is_alone and (is_spaced or re.search(r"-0\d", found[0])):
                line = self._text.count("\n", 0, found.start()) + 1
                advice = "a name cannot hold a hyphen"
                yield line, f"{found[0][:40]!r} is read as a subtraction, since {advice}"
                return

    def _is_no_product(self, word: str) -> bool:
        parts = _NUMBER_AND_REST.fullmatch(word)
        is_likely = self.is_from_gurobi or self.is_from_pulp or bool(parts and parts[2][0] == "_")
        return is_likely and not (parts and self._counts[parts[2]])

    @cached_property
    def _end_of_constraints(self) -> int:
        lists = re.search(r"^\s*(?:bound|gen|integer|bin|semi)[\w-]*\s*$", self._text, re.M | re.I)
        return lists.start() if lists else len(self._text)

    @cached_property
    def _counts(self) -> Counter[str]:
        return Counter(_WORD.findall(self._text))

    @cached_property
    def _before_hyphen(self) -> Counter[str]:
        return Counter(_HYPHENATED.findall(self._text))
