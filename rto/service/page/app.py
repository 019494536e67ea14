"""The web application: a page, its state for machines, and its benefit, made from the journal when asked."""

from __future__ import annotations

import ipaddress
import socket
import time
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urlsplit

from flask import Flask, Response, abort, jsonify, render_template, request

from arteo.rto.journal import JournalError
from arteo.rto.service.page.statement import benefit_csv
from arteo.rto.service.page.view.html import FILTERS, PERIOD_NAMES, context_of
from arteo.rto.service.page.view.monitoring import METRICS_TYPE, metrics_of, state_of
from arteo.rto.service.page.view.source import WHOLE, read_source

_REFRESH = 2  # seconds
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_EVERY_ADDRESS = ("0.0.0.0", "::")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
# Windows may know a script as plain text, which a browser would then refuse to run.
_FILES = {"page.css": "text/css", "page.js": "text/javascript"}
_FOLDER = Path(__file__).with_name("web")


def application(journal: Path, host: str, now: Callable[[], float] = time.time) -> Flask:
    """`host` is the name or address on which it listens."""
    app = Flask(__name__, static_folder=None, template_folder=_FOLDER)
    app.jinja_options = {"trim_blocks": True, "lstrip_blocks": True}
    app.jinja_env.filters |= FILTERS
    app.jinja_env.tests["known"] = FILTERS["known"]

    @app.before_request
    def check_host() -> None:
        # Else any site that a browser visits could point its own name here, and read the page.
        if not _is_ours(request.headers.get("Host", ""), host):
            abort(400, "The page is not served under this host name.")

    @app.after_request
    def restrict(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(JournalError)
    def unreadable(error: JournalError) -> tuple[Response, int]:
        return jsonify(error=str(error)), 503

    @app.get("/")
    def page() -> tuple[str, int]:
        period = request.args.get("period", WHOLE if WHOLE in request.args else None)
        if period not in (None, *PERIOD_NAMES):
            abort(400, f"The period must be one of {', '.join(PERIOD_NAMES)}.")
        frame = {
            "name": journal.name,
            "chosen": period,
            "paused": "paused" in request.args,
            "refresh": _REFRESH,
        }
        try:
            source = read_source(journal, now(), period)
        except JournalError as error:
            return render_template("page.html", error=error, **frame), 503
        return render_template("page.html", **context_of(source), **frame), 200

    @app.get("/state.json")
    def state() -> Response:
        return jsonify(state_of(read_source(journal, now())))

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(metrics_of(read_source(journal, now())), content_type=METRICS_TYPE)

    @app.get("/benefit-by-<any(day, week):by>.csv")
    def benefit(by: str) -> Response:
        text = benefit_csv(journal, by)
        return Response(text.encode("utf-8" if text.isascii() else "utf-8-sig"), mimetype="text/csv")

    @app.get("/<any('page.css', 'page.js'):name>")
    def file(name: str) -> Response:
        return Response((_FOLDER / name).read_bytes(), mimetype=_FILES[name])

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
