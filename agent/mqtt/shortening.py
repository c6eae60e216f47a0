"""Shorter forms of a message, for a broker that does not take it whole. Each is still valid."""

from collections.abc import Iterator
from typing import Any

import msgspec

from agent.messages import encode

SHORTENED = "this status was shortened to fit the broker's size limit"
LONGEST_PROBLEM = 200

# For each kind of topic, the fields to blank at each step: what people need least goes first.
_STEPS: dict[str, list[dict[str, Any]]] = {
    "status": [
        {"kl": {}, "bands": {}, "normal": {}, "signatures": {}},
        {"features": {}, "evidence": None},
        {"rul": None, "notices": []},
    ],
    "alert": [{"evidence": None}, {"rul": None}, {"advice": None}],
    "health": [{"claims": [], "alerting": []}],
}


def forms(topic: str, payload: bytes) -> Iterator[bytes]:
    """Yield the payload, and then ever shorter forms of it."""
    yield payload
    leaf = topic.rpartition("/")[2]
    if not payload or leaf not in (*_STEPS, "config"):
        return
    message = msgspec.json.decode(payload)
    if leaf == "status":
        message["warnings"] = [*message["warnings"], SHORTENED]
    for blanks in _STEPS.get(leaf, ()):
        message |= blanks
        yield encode(message)
    if leaf == "status":
        alerts = [each | {"advice": None} for each in message["alerts"]]
        yield encode(_without_blanks(message | {"alerts": alerts, "warnings": [SHORTENED]}))
    elif leaf == "health":
        problems = [each[:LONGEST_PROBLEM] for each in message["problems"][:1]]
        yield encode(_without_blanks(message | {"problems": problems}))
        yield encode({name: message[name] for name in ("schema", "agent_id", "status", "time")})
    elif leaf == "config":
        while len(message["components"]) > 1:
            message["components"].popitem()
            yield encode(message)


def _without_blanks(message: dict[str, Any]) -> dict[str, Any]:
    required = ("fault", "alerts")
    return {
        name: value
        for name, value in message.items()
        if name in required or value not in (None, {}, [])
    }
