"""The web server: the page, its two JSON views, /metrics and /healthz. Nothing can be changed."""

import ipaddress
import socket
import threading
from collections.abc import Iterable
from http import HTTPStatus
from importlib.resources import files
from typing import Protocol
from urllib.parse import parse_qs
from wsgiref.types import StartResponse, WSGIEnvironment

from waitress.server import create_server

from agent.errors import BearingwatchError, SettingsError
from agent.messages import Health, encode
from agent.page.metrics import render_metrics
from agent.page.views import fleet_view, sensor_view
from agent.settings.schema import HttpSettings, Settings
from agent.storage.database import reading

_JSON, _TEXT = "application/json", "text/plain; charset=utf-8"
_STATIC = {
    "/": ("index.html", "text/html; charset=utf-8"),
    "/style.css": ("style.css", "text/css; charset=utf-8"),
    "/icon.svg": ("icon.svg", "image/svg+xml"),
} | {
    f"/{name}.js": (f"{name}.js", "text/javascript; charset=utf-8")
    for name in ("app", "charts", "detail", "text")
}
_HEADERS = [
    ("Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'; base-uri 'none'"),
    ("X-Content-Type-Options", "nosniff"),
    ("Cache-Control", "no-cache"),
]

_Response = tuple[HTTPStatus, str, bytes]


class Watched(Protocol):
    """What the server needs of the agent."""

    settings: Settings

    def health(self) -> Health: ...
    def obstacle(self) -> str | None: ...


class PageServer:
    """Serves on threads of its own from the moment that it is made."""

    def __init__(self, http: HttpSettings, agent: Watched) -> None:
        self._agent = agent
        is_ipv6 = ":" in http.host
        try:
            listener = socket.create_server(
                (http.host, http.port), family=socket.AF_INET6 if is_ipv6 else socket.AF_INET
            )
        except (OSError, TypeError) as error:
            raise SettingsError(
                f"cannot serve the page on {http.host}:{http.port}: {error}; "
                "change http.port, or set it to 0 for any free one"
            ) from None
        address, port = listener.getsockname()[:2]
        self._is_private = _is_loopback(address)
        self.url = f"http://[{http.host}]:{port}/" if is_ipv6 else f"http://{http.host}:{port}/"
        self._server = create_server(
            self._application, sockets=[listener], threads=2, max_request_body_size=1024, ident=""
        )
        threading.Thread(target=self._server.run, name="page", daemon=True).start()

    def close(self) -> None:
        self._server.close()

    def _application(self, environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        try:
            status, content_type, body = self._respond(environ)
        except BearingwatchError as error:
            status, content_type, body = HTTPStatus.SERVICE_UNAVAILABLE, _TEXT, str(error).encode()
        headers = [("Content-Type", content_type), ("Content-Length", str(len(body))), *_HEADERS]
        start(f"{status.value} {status.phrase}", headers)
        return [] if environ["REQUEST_METHOD"] == "HEAD" else [body]

    def _respond(self, environ: WSGIEnvironment) -> _Response:
        path, agent = environ["PATH_INFO"], self._agent
        if environ["REQUEST_METHOD"] not in ("GET", "HEAD"):
            return HTTPStatus.METHOD_NOT_ALLOWED, _TEXT, b"This page is read-only.\n"
        # Another site can point its own name at 127.0.0.1, and so read us through a browser.
        if self._is_private and not _is_loopback(_host_of(environ.get("HTTP_HOST", "localhost"))):
            return HTTPStatus.FORBIDDEN, _TEXT, b"Ask for this page as localhost or 127.0.0.1.\n"
        if path in _STATIC:
            name, content_type = _STATIC[path]
            return HTTPStatus.OK, content_type, (files("agent.page") / "static" / name).read_bytes()
        if path == "/healthz":
            obstacle = agent.obstacle()
            status = HTTPStatus.SERVICE_UNAVAILABLE if obstacle else HTTPStatus.OK
            return status, _JSON, encode({"ok": obstacle is None, "problem": obstacle})
        if path in ("/api/fleet", "/metrics"):
            with reading(agent.settings.state_dir) as connection:
                fleet = fleet_view(connection, agent.settings, agent.health(), agent.obstacle())
            if path == "/metrics":
                return (
                    HTTPStatus.OK,
                    "text/plain; version=0.0.4; charset=utf-8",
                    render_metrics(fleet),
                )
            return HTTPStatus.OK, _JSON, encode(fleet)
        if path == "/api/sensor":
            query = parse_qs(environ.get("QUERY_STRING", ""))
            name, whole = query.get("name", [""])[0], "recent" not in query
            with reading(agent.settings.state_dir) as connection:
                if view := sensor_view(connection, agent.settings, name, whole=whole):
                    return HTTPStatus.OK, _JSON, encode(view)
        return HTTPStatus.NOT_FOUND, _TEXT, b"Not found.\n"


def _host_of(header: str) -> str:
    return header[1:].partition("]")[0] if header.startswith("[") else header.partition(":")[0]


def _is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
