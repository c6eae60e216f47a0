from agent.detection.velocity import iso_zone

__all__ = ["iso_zone"]
