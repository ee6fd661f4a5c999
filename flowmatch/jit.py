"""Kernels that run as plain Python on small inputs and compiled by numba on large ones.

Importing numba and loading compiled code takes most of a second, far more than a small market needs. So a
kernel is an ordinary function, and `compiled(function, size)` gives the form that suits the size. A kernel
may call any other plain function of this package that numba can compile.
"""

import os
import pickle
import threading
import time
import zlib
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

#: The size (in options, as a rule) from which compiling pays. FLOWMATCH_COMPILE_FROM overrides it.
compile_from = int(os.environ.get("FLOWMATCH_COMPILE_FROM", "3000"))

_PATIENCE = 20  # Small calls that add up to this many large ones are compiled too.

_interpreted: Counter[Callable[..., Any]] = Counter()
_lock = threading.RLock()
_compiled: dict[Callable[..., Any], Any] = {}
_lean: set[Callable[..., Any]] = set()
_bulky: set[Callable[..., Any]] = set()
_registered: set[FunctionType] = set()


def compiled(function: F, size: int | None = None) -> F:
    """`function` compiled, or as it is while neither `size` nor its use so far repays loading numba."""
    if size is not None and size < compile_from:
        _interpreted[function] += size
        if _interpreted[function] < _PATIENCE * compile_from:
            return function
    with _lock:
        if function not in _compiled:
            _compiled[function] = _compile(cast(FunctionType, function))
        return cast(F, _compiled[function])


def lean(function: F) -> F:
    """Marks a kernel that neither makes nor returns an array, so that it need not count references to any.

    Counting them, for each array of a tuple at each call, can take longer than the kernel's own work.
    """
    _lean.add(function)
    return function


def bulky(function: F) -> F:
    """Marks a lean kernel that takes its named tuples by reference. It may only read their fields by name."""
    _bulky.add(function)
    return lean(function)


def seconds_compiling() -> float:
    """How long this process has spent compiling, which no time limit counts."""
    return _stopwatch.seconds + (time.monotonic() - _stopwatch.since if _stopwatch.depth else 0.0)


def is_compiling() -> bool:
    return _stopwatch.depth > 0


class _Stopwatch:
    """Listens to numba's compiler, whose runs may nest."""

    def __init__(self) -> None:
        self.depth = 0
        self.since = 0.0
        self.seconds = 0.0

    def on_start(self, event: object) -> None:
        if not self.depth:
            self.since = time.monotonic()
        self.depth += 1

    def on_end(self, event: object) -> None:
        self.depth -= 1
        if not self.depth:
            self.seconds += time.monotonic() - self.since

    def listen(self) -> None:
        from numba.core import event

        methods = {"on_start": self.on_start, "on_end": self.on_end}
        event.register("numba:compile", type("Listener", (event.Listener,), methods)())


_stopwatch = _Stopwatch()


def _callees(function: FunctionType, found: set[FunctionType]) -> set[FunctionType]:
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if isinstance(callee, FunctionType) and callee.__module__.startswith("flowmatch"):
            if callee in found:
                continue
            found.add(callee)
            _callees(callee, found)
    return found


def _options(function: FunctionType) -> dict[str, Any]:
    return {"error_model": "numpy", "_nrt": function not in _lean}


def _enter(*arguments: Any) -> Any:
    """The code of a bulky kernel's entry, whose globals give these two names."""
    return kernel(*by_reference(arguments))  # type: ignore[name-defined]  # noqa: F821


def _compile(function: FunctionType) -> Any:
    import numba
    from numba.extending import register_jitable

    from flowmatch import jit_references

    if not _compiled:
        _stopwatch.listen()
    callees = _callees(function, {function} & _bulky)
    for callee in callees - _registered:
        register_jitable(forceinline=function not in _bulky, **_options(callee))(callee)
        _registered.add(callee)

    # numba notices a change only in the kernel's own file, so the callees' files go into the cache's name.
    files = sorted({one.__code__.co_filename for one in callees} | {jit_references.__file__})
    digest = zlib.crc32(b"".join(Path(file).read_bytes() for file in files))
    if function in _bulky:
        scope = {"__name__": __name__, "kernel": function, "by_reference": jit_references.by_reference}
        entry = FunctionType(_enter.__code__, scope, function.__name__)
    else:
        entry = FunctionType(
            function.__code__, function.__globals__, function.__name__, function.__defaults__
        )
    entry.__qualname__ = f"{function.__qualname__}_{digest:08x}_checked"
    kernel = numba.njit(nogil=True, **_options(function))(entry)
    with suppress(RuntimeError, OSError):  # No folder can be written to: compile in every run.
        kernel.enable_caching()
        kernel._cache._cache_file = _CheckedFiles(kernel._cache._cache_file)
        kernel._cache.save_overload = _unless_unwritable(kernel._cache.save_overload)
    return kernel


def _unless_unwritable(save: Callable[..., None]) -> Callable[..., None]:
    def attempt(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    return attempt


class _CheckedFiles:
    """numba's cache files, with a checksum. numba itself raises on a damaged file, or runs what it holds."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def flush(self) -> None:
        self._files.flush()

    def load(self, key: Any) -> Any:
        """The compiled kernel, or None if it must be compiled again."""
        with suppress(Exception):  # Unpickling damaged bytes can raise anything.
            checksum, data = self._files.load(key)
            if checksum == zlib.crc32(data):
                return pickle.loads(data)
        return None

    def save(self, key: Any, kernel: Any) -> None:
        from numba.core.serialize import dumps

        data = dumps(kernel)
        try:
            self._files.save(key, (zlib.crc32(data), data))
        except Exception:  # The index may be damaged, so it starts afresh.
            self.flush()
            self._files.save(key, (zlib.crc32(data), data))
