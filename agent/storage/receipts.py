"""The last message committed under each MQTT packet id, for knowing it if it comes again.

A broker redelivers under the same id, and cannot reuse an id until it is acknowledged. So this
covers every message that can be in flight, however many a broker sends before it waits.
"""

from sqlite3 import Connection

import xxhash

_HASHED_BYTES = 2048  # At either end. With the id to agree too, that tells messages apart.


def is_repeat(
    connection: Connection, packet_id: int, topic: str, payload: bytes, *, redelivered: bool
) -> bool:
    """Note a message in the caller's transaction, and return whether it was noted before."""
    ends = b"%s %d %s %s" % (
        topic.encode(),
        len(payload),
        payload[:_HASHED_BYTES],
        payload[-_HASHED_BYTES:],
    )
    receipt = (packet_id, xxhash.xxh3_64_digest(ends))
    query = "SELECT 1 FROM receipts WHERE packet_id = ? AND digest = ?"
    if redelivered and connection.execute(query, receipt).fetchone():
        return True
    connection.execute("INSERT OR REPLACE INTO receipts VALUES (?, ?)", receipt)
    return False
