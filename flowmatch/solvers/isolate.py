"""Runs a function in a child process, so that a deadline or Ctrl-C can always stop it.

Solvers overrun their own time limits and hold back Ctrl-C. The child is a fresh interpreter (no fork) that
sends back messages as it goes. It is killed with all its descendants at the end, and it kills them and
itself if the parent dies first.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import psutil

from flowmatch.clock import Clock
from flowmatch.errors import FlowmatchError, SolverError

Send = Callable[[Any], None]

_TICK = 0.1


def run_isolated(
    function: Callable[..., None], arguments: tuple[Any, ...], clock: Clock, receive: Send, grace: float = 0.5
) -> bool:
    """Calls `function(send, *arguments)` in a child and passes each message on to `receive`.

    True if it finished; False if it was stopped, `grace` seconds past the deadline. A message is any value
    that can be pickled. While the child is silent, `receive` gets None a few times a second.
    """
    with tempfile.TemporaryDirectory(prefix="flowmatch-", ignore_cleanup_errors=True) as folder:
        log = Path(folder, "log")
        # The solver's own scratch files go into the folder too, so that a kill leaves none behind.
        scratch = dict.fromkeys(("TMPDIR", "TMP", "TEMP"), folder)
        environment = os.environ | scratch | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        with log.open("wb") as errors:
            command = [sys.executable, "-P", "-m", __name__]
            child = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors, env=environment
            )
        inbox: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        talker = threading.Thread(target=_talk, args=(child, (function, arguments), inbox), daemon=True)
        try:
            talker.start()
            for kind, message in _listen(inbox, clock.left + grace):
                if kind == "done":
                    return True
                if kind == "error":
                    raise message
                if kind == "lost":
                    said = log.read_text(errors="replace").strip()[-300:]
                    raise SolverError(
                        f"The solver's process ended early; it may have run out of memory. {said}".strip()
                    )
                receive(message)
            return False
        except KeyboardInterrupt:
            if _interrupt_descendants(child.pid):  # CBC writes its best solution when interrupted.
                for kind, message in _listen(inbox, 2.0):
                    if kind != "message":
                        break
                    receive(message)
            raise
        finally:
            _kill_descendants(child.pid)
            child.kill()
            child.wait()
            talker.join()
            for pipe in filter(None, (child.stdin, child.stdout)):
                with suppress(OSError):
                    pipe.close()


def _listen(inbox: "queue.SimpleQueue[tuple[str, Any]]", seconds: float) -> Iterator[tuple[str, Any]]:
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        try:
            yield inbox.get(timeout=_TICK)
        except queue.Empty:
            yield "message", None


def _talk(child: "subprocess.Popen[bytes]", task: Any, inbox: "queue.SimpleQueue[tuple[str, Any]]") -> None:
    assert child.stdin and child.stdout
    try:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            pickle.dump(task, child.stdin)
            child.stdin.flush()
            while True:
                inbox.put(pickle.load(child.stdout))
    finally:
        inbox.put(("lost", None))


def _descendants(pid: int) -> list[psutil.Process]:
    try:
        return psutil.Process(pid).children(recursive=True)
    except psutil.Error:
        return []


def _interrupt_descendants(pid: int) -> bool:
    processes = _descendants(pid) if os.name == "posix" else []
    for process in processes:
        with suppress(psutil.Error):
            process.send_signal(signal.SIGINT)
    return bool(processes)


def _kill_descendants(pid: int) -> None:
    processes = _descendants(pid)
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
    psutil.wait_procs(processes, timeout=0.3)


def _follow_parent(pipe: IO[bytes]) -> None:
    pipe.read()  # Returns only when the parent has gone.
    _kill_descendants(os.getpid())
    os._exit(1)


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    source, sink = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # Whatever a solver prints must stay out of the messages.
    lock = threading.Lock()

    def send(kind: str, message: Any) -> None:
        with lock:
            sink.write(pickle.dumps((kind, message)))
            sink.flush()

    try:
        function, arguments = pickle.load(source)
        threading.Thread(target=_follow_parent, args=(source,), daemon=True).start()
        function(lambda message: send("message", message), *arguments)
        send("done", None)
    except FlowmatchError as error:
        send("error", error)
    except Exception as error:
        send("error", SolverError(f"The solver failed: {traceback.format_exception_only(error)[-1].strip()}"))
    os._exit(0)


if __name__ == "__main__":
    _serve()
