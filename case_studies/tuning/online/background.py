"""A function that lives in a process of its own, where it shares no GIL and no solver with the caller.

`multiprocessing` is no help: a fork is unsafe beside threads, and a spawn runs the user's script again,
which may be one that writes to a plant.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

import cloudpickle

Argument = TypeVar("Argument")
Result = TypeVar("Result")

# The priority comes first, since the imports are a good part of the work.
_START = f"""import os
hasattr(os, "nice") and os.nice({{nice}})
from {__name__} import serve
serve()"""


class BackgroundError(RuntimeError):
    """The function raised, or its process ended."""


class Background(Generic[Argument, Result]):
    """`make` runs once in each new process, and returns the function. One thread at a time may call."""

    def __init__(self, make: Callable[[], Callable[[Argument], Result]], nice: int) -> None:
        self._make = _pickled(make)
        self._nice = nice
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._closed = False

    @property
    def alive(self) -> bool:
        """Whether the next call meets a function that remembers the earlier ones."""
        return self._process is not None and self._process.poll() is None

    def __call__(self, argument: Argument, *, afresh: bool) -> Result:
        if afresh:
            self._start()
        process = self._process
        assert process and process.stdin and process.stdout
        try:
            for message in (self._make, argument) if afresh else (argument,):
                pickle.dump(message, process.stdin)
            process.stdin.flush()
            error, result = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            _end(process)
            raise BackgroundError(f"the background process ended with code {process.returncode}") from None
        if error:
            raise BackgroundError(error)
        return result

    def _start(self) -> None:
        with self._lock:
            if self._closed:
                raise BackgroundError("the background process was closed")
            if self._process:
                _end(self._process)
            threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
            path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START.format(nice=self._nice)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,  # its warnings are about replays, and would mislead an operator
                env=os.environ | threads | {"PYTHONPATH": path},
            )

    def close(self) -> None:
        """From any thread. A call in progress raises."""
        with self._lock:
            self._closed = True
            if self._process:
                _end(self._process)


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()  # it holds nothing that is not held here too
    process.wait()
    for pipe in (process.stdin, process.stdout):
        with suppress(OSError):
            pipe and pipe.close()


def _pickled(thing: object) -> bytes:
    # A plant file is run, not imported, so another process cannot look its functions up by name.
    plants = [module for name, module in list(sys.modules.items()) if name.startswith("arteo_plant_")]
    for module in plants:
        cloudpickle.register_pickle_by_value(module)
    return cloudpickle.dumps(thing)


def serve() -> None:
    """The background process's main function."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the caller's to handle
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a solver or a rule prints must stay out of the answers
    messages: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(messages,), daemon=True).start()
    make, function = messages.get(), None
    while True:
        argument = messages.get()
        try:
            function = function or pickle.loads(make)()
            answer = "", function(argument)
        except Exception as error:
            answer = f"{type(error).__name__}: {error}", None
        pickle.dump(answer, answers)
        answers.flush()


def _listen(messages: SimpleQueue[Any]) -> None:
    """The pipe closes when the caller ends, however it ends, and then so does this process."""
    try:
        while True:
            messages.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)
