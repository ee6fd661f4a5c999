"""A second process that draws the charts and packs the workbook while this one does the rest.

A thread would not do: the renderer holds the interpreter's lock, also for the half second that it takes to
start. The helper writes no file, and whatever it fails to do is done here instead.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from flowmatch.charts.rendering import warm_up
from flowmatch.clock import Clock
from flowmatch.errors import FlowmatchError
from flowmatch.later import handed_to, later
from flowmatch.solvers.child_process import Child, LostError


@contextmanager
def helping() -> Iterator[None]:
    """While the block runs, the calls that go through `later` are made in the helper, in order."""
    try:
        helper = _Helper()
    except OSError:
        helper = None
    try:
        with handed_to(helper.submit if helper else partial):
            later(warm_up)
            yield
    finally:
        if helper:
            helper.close()


class _Helper:
    def __init__(self) -> None:
        self._child, self._queue, self._lost = Child(), ThreadPoolExecutor(1), False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        future = self._queue.submit(self._call, partial(function, *arguments))

        def value() -> Any:
            with suppress(CancelledError):
                if answers := future.result():
                    return answers[0]
            return function(*arguments)

        return value

    def _call(self, call: Callable[[], Any]) -> list[Any]:
        """The call's value in a list, which is empty if the helper failed."""
        answers: list[Any] = []
        try:
            if not self._lost:
                self._child.run(_answer, (call,), Clock(), lambda message: answers.extend(message or ()))
        except FlowmatchError as error:
            self._lost = isinstance(error, LostError)
        return answers

    def close(self) -> None:
        self._queue.shutdown(wait=False, cancel_futures=True)
        self._child.close()
        self._queue.shutdown()


def _answer(send: Callable[[Any], None], call: Callable[[], Any]) -> None:
    send([call()])
