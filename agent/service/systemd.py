"""Readiness and watchdog messages for systemd: a datagram to the socket that it names."""

import os
import socket
from contextlib import suppress


def notify(message: str) -> None:
    """Send a message as sd_notify does, if systemd is listening."""
    address = os.environ.get("NOTIFY_SOCKET")
    if address:
        address = "\0" + address[1:] if address.startswith("@") else address
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(message.encode(), address)
