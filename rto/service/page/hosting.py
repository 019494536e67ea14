"""Serves the page from a process of its own, so that no visitor can take time from the control loop."""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.process import BaseProcess
from pathlib import Path

_NICENESS = 10
_THREADS = 2


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, UnicodeError, TypeError) as error:
        raise OSError(f"the page cannot listen on {host} port {port}: {error}") from None


def url_of(listener: socket.socket, host: str) -> str:
    return f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"


def serve_page(journal: Path, listener: socket.socket, host: str) -> None:
    """Until the process ends."""
    import waitress

    from arteo.rto.service.page.app import application

    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    waitress.serve(application(journal, host), sockets=[listener], threads=_THREADS, max_request_body_size=1)


@contextmanager
def page_beside(journal: Path, host: str, port: int) -> Iterator[str]:
    """Yields the page's URL. The process ends with this one, even if this one is killed."""
    with listen(host, port) as listener:
        spawn = multiprocessing.get_context("spawn")  # a fork would share the journal's locks
        process = spawn.Process(target=_serve_as_child, args=(journal, listener, host), daemon=True)
        process.start()
        try:
            yield url_of(listener, host)
        finally:
            process.kill()
            process.join()


def _serve_as_child(journal: Path, listener: socket.socket, host: str) -> None:
    def end_with(parent: BaseProcess) -> None:
        parent.join()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    threading.Thread(target=end_with, args=[multiprocessing.parent_process()], daemon=True).start()
    serve_page(journal, listener, host)
