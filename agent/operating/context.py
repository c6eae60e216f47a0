"""Speed, load and running state from other topics, such as a PLC's."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Context:
    """What is known of the machine as a frame arrives. `warnings` say what is stale or missing."""

    shaft_rpm: float | None = None
    load: float | None = None
    running: bool | None = None
    warnings: tuple[str, ...] = ()
