"""Home Assistant's device discovery: one retained message makes a sensor a device there."""

import re

import xxhash

from agent import __version__
from agent.messages import encode
from agent.settings.schema import Settings
from agent.topics import Topics

# Home Assistant shows a template's result `None` as unknown.
_COMPONENTS: dict[str, dict[str, object]] = {
    "state": {"platform": "sensor", "name": "State", "value_template": "{{ value_json.state }}"},
    "fault": {"platform": "sensor", "name": "Fault", "value_template": "{{ value_json.fault }}"},
    "damage": {
        "platform": "binary_sensor",
        "name": "Damage",
        "device_class": "problem",
        "value_template": (
            "{{ 'ON' if value_json.condition in ['degrading', 'critical'] else 'OFF' }}"
        ),
    },
    "life": {
        "platform": "sensor",
        "name": "Remaining life",
        "device_class": "duration",
        "unit_of_measurement": "s",
        "value_template": "{{ value_json.rul.median_s if value_json.rul else None }}",
    },
    "velocity": {
        "platform": "sensor",
        "name": "Vibration velocity",
        "state_class": "measurement",
        "unit_of_measurement": "mm/s",
        "suggested_display_precision": 2,
        "value_template": "{{ value_json.velocity_mm_s }}",
    },
}


def discovery_message(settings: Settings, name: str) -> tuple[str, bytes]:
    """Return the topic and payload that announce a sensor."""
    topics = Topics(settings.topic_prefix)
    # An id allows few characters, so a hash keeps apart the names that then look alike.
    digest = xxhash.xxh32_hexdigest(topics.sensor(name, "status").encode())
    device_id = f"bearingwatch_{re.sub(r'[^A-Za-z0-9_-]', '_', name)}_{digest}"
    payload = {
        "device": {"identifiers": [device_id], "name": name, "model": "Rolling bearing"},
        "origin": {"name": "bearingwatch", "sw_version": __version__},
        "state_topic": topics.sensor(name, "status"),
        "availability_topic": topics.health(settings.agent_id),
        "availability_template": "{{ value_json.status }}",
        "qos": 1,
        "components": {
            key: {**component, "unique_id": f"{device_id}_{key}"}
            for key, component in _COMPONENTS.items()
        },
    }
    return f"{settings.home_assistant_prefix}/device/{device_id}/config", encode(payload)
