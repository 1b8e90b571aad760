"""A method's clock. It stands still while kernels compile and while the certificate is computed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter, process_time
from typing import Any

from numba.core import event


class Clock(event.Listener):  # type: ignore[misc]
    def __init__(self, on_compile: Callable[[], None], kind: str = "wall") -> None:
        """`on_compile` is called each time that compiling starts or ends."""
        self._now = process_time if kind == "cpu" else perf_counter
        self.seconds = 0.0
        self.compile_seconds = 0.0
        self.running = False
        self._on_compile = on_compile
        self._depth = 0
        self._since = self._compile_since = 0.0

    @property
    def compiling(self) -> bool:
        return self._depth > 0

    @property
    def elapsed(self) -> float:
        """`seconds`, also while it runs."""
        return self.seconds + (self._now() - self._since if self.running else 0.0)

    def start(self) -> None:
        self.running, self._since = True, self._now()

    def stop(self) -> None:
        if self.running:
            self.seconds += self._now() - self._since
        self.running = False

    @contextmanager
    def watching_the_compiler(self) -> Iterator[None]:
        with event.install_listener("numba:compiler_lock", self):
            yield

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._compile_since = self._now()
            if self.running:
                self.seconds += self._compile_since - self._since
                self._on_compile()

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            if self.running:
                self._on_compile()
            self._since = self._now()
            self.compile_seconds += self._since - self._compile_since
