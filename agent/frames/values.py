"""Former home of `parse_time`."""

from agent.frames.stamps import parse_time as parse_time
