"""What can go wrong for a user, and how we say it."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

_LONGEST_SENTENCE = 300  # characters: a few lines of a terminal


class InputError(ValueError):
    """A wrong call, or an input that cannot be read. The message is one line.

    Parameters
    ----------
    cause : str
        What is wrong.
    path, line : optional
        The file and the line at which it was found.
    """

    def __init__(self, cause: str, path: Path | None = None, line: int | None = None) -> None:
        place = f"{path}, line {line}" if line else path
        super().__init__(f"{place}: {cause}" if path else cause)


class Unsupported(Exception):
    """Raised by a method that cannot take a model.

    The message says why, and becomes the row's reason.
    """


class Diverged(Exception):
    """On several ranks, one that sees its iterate overflow must end the run for them all."""


class HarnessWarning(UserWarning):
    """Something that the user should know about an input or a result."""


def warn(message: str) -> None:
    """Issue a `HarnessWarning`. From a worker process, it is passed on to the user's.

    Parameters
    ----------
    message : str
        One sentence.
    """
    warnings.warn(message, HarnessWarning, stacklevel=2)


def unknown_name(kind: str, name: str, known: Iterable[str]) -> str:
    """Write the error message for a name that is not known.

    Parameters
    ----------
    kind : str
        What was being named, such as "option".
    name : str
        What the user wrote.
    known : Iterable[str]
        The valid names.

    Returns
    -------
    str
        A message that suggests the nearest valid name, or else lists them all.
    """
    names = sorted(known)
    if nearest := difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5):
        return f"unknown {kind} {name!r}; did you mean {nearest[0]!r}?"
    return f"unknown {kind} {name!r}; " + (
        f"choose from {', '.join(names)}" if names else "there are none"
    )


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def one_line(error: BaseException) -> str:
    """An unexpected exception as a sentence."""
    text = " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")
    return text if len(text) <= _LONGEST_SENTENCE else text[: _LONGEST_SENTENCE - 1] + "…"


@contextmanager
def needing_extra(extra: str, what: str) -> Iterator[None]:
    """Around the import of an optional library."""
    try:
        yield
    except ImportError as error:
        install = f'pip install "gradient-harness[{extra}]"'
        raise InputError(f"{what} needs {error.name or 'another library'}: {install}") from error
