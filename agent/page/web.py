"""Requests and responses, as the routes see them."""

import math
import re
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any, TypeVar
from urllib.parse import parse_qsl
from wsgiref.types import WSGIEnvironment

import msgspec
import numpy as np

from agent.errors import BearingwatchError
from agent.messages import encode
from agent.text import quoted

JSON, TEXT, HTML = "application/json", "text/plain; charset=utf-8", "text/html; charset=utf-8"

Body = TypeVar("Body")
Choice = TypeVar("Choice", bound=str)


@dataclass
class Response:
    body: bytes
    content_type: str = JSON
    status: HTTPStatus = HTTPStatus.OK
    headers: dict[str, str] = field(default_factory=dict)


class RequestError(BearingwatchError):
    """A request is refused, for a reason that the person at the page can read."""

    def __init__(self, status: HTTPStatus, text: str, headers: dict[str, str] | None = None):
        super().__init__(text)
        self.response = Response(f"{text}\n".encode(), TEXT, status, headers or {})


class Request:
    """Each way of reading a parameter raises RequestError if it is missing or unfit."""

    def __init__(self, environ: WSGIEnvironment) -> None:
        self._environ = environ
        self.method: str = environ["REQUEST_METHOD"]
        self.path: str = environ["PATH_INFO"]
        self.address: str = environ.get("REMOTE_ADDR", "")
        self.query = dict(parse_qsl(environ.get("QUERY_STRING", "")))

    def header(self, name: str) -> str | None:
        key = name.upper().replace("-", "_")
        found: str | None = self._environ.get(key if key == "CONTENT_TYPE" else f"HTTP_{key}")
        return found

    def cookie(self, name: str) -> str | None:
        """SimpleCookie is no use here: it gives up at another program's odd cookie."""
        pairs = (each.strip().partition("=") for each in (self.header("Cookie") or "").split(";"))
        return next((value for key, _, value in pairs if key == name), None)

    def number(self, name: str) -> float | None:
        if name not in self.query:
            return None
        try:
            if math.isfinite(value := float(self.query[name])) and abs(value) < 1e12:
                return value
        except ValueError:
            pass
        raise RequestError(
            HTTPStatus.BAD_REQUEST, f"{name} is {quoted(self.query[name])}, no number."
        )

    def span(self, low_name: str, high_name: str) -> tuple[float, float] | None:
        low, high = self.number(low_name), self.number(high_name)
        if low is None and high is None:
            return None
        if low is None or high is None or low >= high:
            raise RequestError(HTTPStatus.BAD_REQUEST, f"{low_name} must be below {high_name}.")
        return low, high

    def choice(self, name: str, choices: tuple[Choice, ...]) -> Choice:
        """Return the choice that a parameter names, or the first if it is left out."""
        for choice in choices:
            if self.query.get(name, choice) == choice:
                return choice
        raise RequestError(HTTPStatus.BAD_REQUEST, f"{name} must be one of {', '.join(choices)}.")

    def json(self, body_type: type[Body]) -> Body:
        try:
            return msgspec.json.decode(self._environ["wsgi.input"].read(), type=body_type)
        except (msgspec.DecodeError, ValueError, RecursionError) as error:
            raise RequestError(HTTPStatus.BAD_REQUEST, f"Not understood: {error}.") from None


def as_json(value: object) -> Response:
    return Response(encode(value))


def as_download(body: bytes, content_type: str, file_name: str) -> Response:
    safe_name = re.sub(r"[^A-Za-z0-9._-]", "_", file_name).lstrip("._-")
    disposition = f'attachment; filename="{safe_name}"'
    return Response(body, content_type, headers={"Content-Disposition": disposition})


def packed(values: Any) -> bytes:
    """Return numbers as float32, which JSON carries as base64 and the page reads in one step."""
    return np.asarray(values, "<f4").tobytes()


def not_found(text: str = "Not found.") -> RequestError:
    return RequestError(HTTPStatus.NOT_FOUND, text)
