"""The web application: one page, made from the journal at each request."""

from __future__ import annotations

import ipaddress
import socket
from pathlib import Path
from urllib.parse import urlsplit

from flask import Flask, Response, abort, render_template, request

from arteo.rto.journal import JournalError
from arteo.rto.journal.excerpt import read_excerpt
from arteo.rto.service.page import chart
from arteo.rto.service.page.view import view_of

_REFRESH = 3  # seconds
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_EVERY_ADDRESS = ("0.0.0.0", "::")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
    "base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def application(journal: Path, host: str) -> Flask:
    """`host` is the name or address on which it listens."""
    app = Flask(__name__, static_folder=None, template_folder=".")
    app.jinja_options = {"trim_blocks": True, "lstrip_blocks": True}

    @app.before_request
    def check_host() -> None:
        # Else any site that a browser visits could point its own name here, and read the page.
        if not _is_ours(request.headers.get("Host", ""), host):
            abort(400, "The page is not served under this host name.")

    @app.after_request
    def restrict(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.get("/")
    def page() -> tuple[str, int]:
        whole, paused = (int(key in request.args) for key in ("whole", "paused"))
        frame = {"name": journal.name, "whole": whole, "paused": paused, "refresh": _REFRESH, "frame": chart}
        try:
            view = view_of(read_excerpt(journal, whole=bool(whole)))
        except JournalError as error:
            return render_template("page.html", view=None, error=error, **frame), 503
        return render_template("page.html", view=view, **frame), 200

    return app


def _is_ours(header: str, host: str) -> bool:
    try:
        name = urlsplit(f"//{header}").hostname or ""
        if "@" in header:
            return False
        if name in (*_LOOPBACK, host.lower()):
            return True
        if host not in _EVERY_ADDRESS:
            return False
        return name == socket.gethostname().lower() or bool(ipaddress.ip_address(name))
    except ValueError:
        return False
