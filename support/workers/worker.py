"""A process that does one job after another, and the handle that its parent holds.

Both speak pickles over the process's standard input and output. It is a fresh interpreter, so the
caller's script is not imported again and needs no `__main__` guard.
"""

import math
import os
import pickle
import platform
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import cloudpickle

from ..errors import InputError

Progress = Callable[[float], None]

_LIBRARIES = ("STORAGEGYM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
ONE_THREAD = dict.fromkeys(_LIBRARIES, "1")  # as environment variables
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_REPORT_EVERY = 0.1  # seconds


class Request(NamedTuple):
    """A pickled function with its arguments, and the caller's import path and folder."""

    call: bytes
    path: list[str]
    folder: str
    time_limit: float | None
    disposable: bool
    marker: Path | None = None  # lies where the job writes, so the worker must see it


class JobResult(NamedTuple):
    """What a job returned; or else `error`, one sentence, and any traceback in `details`."""

    value: Any = None
    error: str | None = None
    details: str = ""
    timed_out: bool = False

    @classmethod
    def of(cls, error: BaseException) -> "JobResult":
        """The outcome of a job that raised."""
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        details = "".join(traceback.format_exception(error))
        return cls(None, f"{kind}{error}".removesuffix(": "), details)


def attempt(function: Callable[..., Any], arguments: tuple[Any, ...], tell: Progress) -> JobResult:
    """Call a job's function in this process."""
    try:
        return JobResult(function(*arguments, progress=tell))
    except (Exception, SystemExit) as error:
        return JobResult.of(error)


class Worker:
    """Starts its process when there is work, and again after losing it."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._dismissed = threading.Lock(), False

    def run(self, request: Request, tell: Progress) -> JobResult:
        """Do a job. One whose process dies gets a second try, as the fault may not be its own."""
        for _ in range(2):
            outcome = self._try(request, tell)
            if outcome is None or outcome.timed_out or request.disposable:
                status = self._stop()
            if outcome is not None:
                return outcome
        cause = (status < 0 and signal.strsignal(-status)) or f"exit status {status}"
        return JobResult(error=f"Its process died twice ({cause})")

    def dismiss(self) -> None:
        """End the process for good. Any thread may."""
        self._dismissed = True
        self._stop()

    def _try(self, request: Request, tell: Progress) -> JobResult | None:
        with self._lock:
            if self._dismissed:
                return JobResult(error="It was cancelled")
            process = self._process or self._start()
        assert process.stdin is not None
        with suppress(OSError, ValueError):  # a dead process shows in its messages
            _send(process.stdin, request)
        deadline = math.inf
        while (left := deadline - time.monotonic()) > 0:
            try:
                message = self._messages.get(timeout=min(left, 3600))
            except queue.Empty:
                continue
            if message is None or isinstance(message, JobResult):
                return message
            if deadline == math.inf:  # the first message says that the call begins
                deadline = time.monotonic() + (request.time_limit or math.inf)
            tell(message)
        return JobResult(None, f"It passed the time limit of {request.time_limit:g} s", "", True)

    def _start(self) -> "subprocess.Popen[bytes]":
        self._process = process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
        )
        self._messages = _listen(process.stdout)
        return process

    def _stop(self) -> int:
        with self._lock:
            process, self._process = self._process, None
        if process is None:
            return 0
        assert process.stdin is not None
        process.kill()
        with suppress(OSError):
            process.stdin.close()
        return process.wait()


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(cloudpickle.dumps(message))
    pipe.flush()


def _listen(pipe: Any, at_end: Callable[[], None] = lambda: None) -> "queue.SimpleQueue[Any]":
    """A queue of the pipe's messages, and then None."""
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def read() -> None:
        with suppress(Exception), pipe:
            while True:
                messages.put(pickle.load(pipe))
        at_end()
        messages.put(None)

    threading.Thread(target=read, daemon=True).start()
    return messages


def serve() -> None:
    """The worker's own side. It ends when its parent does, even in the middle of a job."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    requests = _listen(os.fdopen(os.dup(0), "rb"), lambda: os._exit(0))
    replies, last = os.fdopen(os.dup(1), "wb"), 0.0
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what jobs print must not mix with the replies
    sys.stdout = sys.stderr

    def tell(share: float) -> None:
        nonlocal last
        if time.monotonic() > last + _REPORT_EVERY:
            last = time.monotonic()
            _send(replies, float(share))

    for request in iter(requests.get, None):
        try:
            _send(replies, _fulfil(request, tell, lambda: _send(replies, 0.0)))
        except BaseException as error:
            _send(replies, JobResult.of(error))


def _fulfil(request: Request, tell: Progress, begin: Callable[[], None]) -> JobResult:
    """Do a job in the caller's folder. Where that is missing, relative paths find nothing."""
    machine = f"The machine {platform.node()}"
    if request.marker and not request.marker.exists():
        raise InputError(
            f"{machine} does not share {request.marker.parent} with the caller, so what the job "
            "writes would be lost. Use a folder that every node mounts at the same path"
        )
    sys.path += [entry for entry in request.path if entry not in sys.path]
    found = os.path.isdir(request.folder)
    empty = partial(tempfile.TemporaryDirectory, ignore_cleanup_errors=True)
    with nullcontext(request.folder) if found else empty() as folder:
        os.chdir(folder)
        function, arguments = pickle.loads(request.call)
        begin()
        result = attempt(function, arguments, tell)
    if result.error is None or found:
        return result
    return result._replace(error=f"{result.error}. {machine} has no folder {request.folder}")
