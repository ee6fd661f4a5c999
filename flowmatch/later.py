"""Calls whose value is needed only later, so that a helper, if there is one, can make them meanwhile."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")

#: Takes a function and its arguments, and gives what `later` does.
Submit = Callable[..., Callable[[], Any]]

_submit: ContextVar[Submit] = ContextVar("submit", default=partial)


def later(function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
    """What gives the call's value. The call must have no other effect, and all of it must pickle."""
    return _submit.get()(function, *arguments)


@contextmanager
def handed_to(submit: Submit) -> Iterator[None]:
    token = _submit.set(submit)
    try:
        yield
    finally:
        _submit.reset(token)
