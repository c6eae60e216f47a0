"""From a payload on the wire to a checked frame."""
