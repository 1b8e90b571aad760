"""What a collection is: public test problems, known by name and downloaded on first use."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar


@dataclass(frozen=True)
class Member:
    """One instance of a `Collection`.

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
    build : callable, optional
        For an instance that needs no download: it returns the input, as a Python caller would
        give it. `url` is then unused, and `sha256` must change whenever the instance does.
    counts : Mapping[str, float], optional
        Sizes to choose by. With `{"variables": 4}`, users get `min_variables` and `max_variables`.
    alias : str, optional
        Another name that selects it.
    """

    name: str
    url: str
    size: int
    sha256: str
    optimum: float | None = None
    build: Callable[[], Any] | None = field(default=None, kw_only=True, compare=False)
    counts: Mapping[str, float] = field(default_factory=dict, kw_only=True, compare=False)
    alias: str | None = field(default=None, kw_only=True)


class Collection(ABC):
    """A plugin that names a set of public files, for the input `collection:NAME`.

    The first line of its docstring describes it in `harness list`.
    """

    name: ClassVar[str]
    problem: ClassVar[str]
    """The problem that its files pose, unless the user names another."""
    options: ClassVar[Mapping[str, Any]] = {}
    """Values for those of the problem's options that are left at None."""
    cite: ClassVar[str] = ""
    """Whom to credit."""

    @abstractmethod
    def members(self) -> Sequence[Member]:
        """Return its instances."""
