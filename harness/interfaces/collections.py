"""What a collection is: public test problems, known by name and downloaded on first use."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Member:
    """One file of a `Collection`.

    Parameters
    ----------
    name : str
        The instance's name.
    url : str
        Its public address, whose last part is the file's name.
    size : int
        The file's bytes.
    sha256 : str
        The file's checksum.
    optimum : float, optional
        Its known optimal value. A solved row that disagrees is flagged.
    """

    name: str
    url: str
    size: int
    sha256: str
    optimum: float | None = None


class Collection(ABC):
    """A plugin that names a set of public files, for the input `collection:NAME`.

    The first line of its docstring describes it in `harness list`.
    """

    name: ClassVar[str]
    problem: ClassVar[str]
    """The problem that its files pose, unless the user names another."""
    cite: ClassVar[str] = ""
    """Whom to credit."""

    @abstractmethod
    def members(self) -> Sequence[Member]:
        """Return its files."""
