"""Stopping the method's clock from below, for work that is no part of solving."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

pauses: list[Callable[[], AbstractContextManager[None]]] = []
"""How to pause each clock that is in use."""


@contextmanager
def off_the_clock() -> Iterator[None]:
    """Stop the method's clock, for work that is no part of solving.

    The time spent within counts as `setup_seconds`.
    """
    with ExitStack() as stack:
        for pause in pauses:
            stack.enter_context(pause())
        yield
