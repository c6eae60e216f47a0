"""The read-only status page, and the endpoints beside it."""
