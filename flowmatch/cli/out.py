"""The folder that --out names, from before the work until the result is saved."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Self

from flowmatch.cli.options import warn
from flowmatch.storage.folder import kind_of, reserved


class Out:
    """Entering it checks the place and keeps other runs from it. `path` is None without --out."""

    def __init__(self, path: Path | None, force: bool) -> None:
        self.path = path
        self.force = force
        #: Whether Ctrl-C came while the result was being saved.
        self.interrupted = False
        self._taken = False
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if self.path:
            self._stack.enter_context(reserved(self.path, overwrite=self.force))
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def keep(self, context: AbstractContextManager[object]) -> None:
        """Enters something that is to last until the result is saved."""
        self._stack.enter_context(context)

    def takes(self, answered: bool) -> bool:
        """Whether the run is to be written. One that ends with no answer never replaces a result."""
        assert self.path
        self._taken = answered or not kind_of(self.path)
        if not self._taken:
            warn(f"This run has no matching to save, so {self.path} still holds the earlier result.")
        return self._taken

    @contextmanager
    def saving(self, show: Callable[[], None]) -> Iterator[None]:
        """Around the writing of the folder. `show` then prints the figures, even if the writing failed."""
        with self._patience():
            try:
                yield
            finally:
                show()
        if self.path and self._taken:
            report = self.path / "report.html"
            hint = f" Open {report} to read the report." if report.exists() else ""
            warn(f"Saved in {self.path}.{hint}")

    @contextmanager
    def _patience(self) -> Iterator[None]:
        """Holds back one Ctrl-C, which would lose finished work. A second one stops at once."""

        def hold(number: int, frame: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        ours = threading.current_thread() is threading.main_thread()
        ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if ours:
            signal.signal(signal.SIGINT, hold)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
