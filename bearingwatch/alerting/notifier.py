"""Forward notifications through Apprise. Each target has its own thread and its own queue."""

import logging
import threading
import time
from collections.abc import Sequence

import apprise

from agent.errors import SettingsError, StorageError
from agent.text import duration
from bearingwatch.alerting.spool import Notification, Spool, digest

log = logging.getLogger(__name__)

RETRY_DELAYS_S = (1.0, 2.0, 5.0, 15.0, 30.0, 60.0)  # The last, for as long as it takes.
CLOSING_S = 3.0


class Notifier:
    """No message names a URL in full, for it may hold a secret."""

    def __init__(
        self, urls: Sequence[str], spool: Spool, retry_delays_s: Sequence[float] = RETRY_DELAYS_S
    ) -> None:
        logging.getLogger("apprise").setLevel(logging.CRITICAL)
        self._spool = spool
        self._targets = {
            digest(url): _Target(url, f"notification URL {number}", spool, retry_delays_s)
            for number, url in enumerate(urls, start=1)
        }
        for target in self._targets.values():
            target.start()

    def send(self, notification: Notification) -> None:
        """Owe it to every target until that target has taken it. This does not wait."""
        for key in self._spool.owe(self._targets, notification):
            self._targets[key].has_work.set()

    def close(self) -> None:
        """Let the targets that work finish, if that is quick."""
        deadline_s = time.monotonic() + CLOSING_S
        for target in self._targets.values():
            target.is_closing.set()
            target.has_work.set()
        for target in self._targets.values():
            target.join(max(deadline_s - time.monotonic(), 0))


class _Target(threading.Thread):
    def __init__(self, url: str, name: str, spool: Spool, retry_delays_s: Sequence[float]) -> None:
        super().__init__(name=name, daemon=True)
        self.has_work, self.is_closing = threading.Event(), threading.Event()
        self._key, self._spool, self._retry_delays_s = digest(url), spool, retry_delays_s
        self._service = apprise.Apprise()
        if not self._service.add(url):
            raise SettingsError(
                f"Apprise does not understand {name}; "
                "a webhook is like json://host/path, and mail like mailtos://user:password@host"
            )

    def run(self) -> None:
        failures = 0
        failed_at: dict[str, float] = {}
        while True:
            self.has_work.clear()
            try:
                owed = self._spool.owed(self._key)
                # What failed goes to the back, in case it is the text that the service refuses.
                first = min(owed, key=lambda each: failed_at.get(each.id, 0.0), default=None)
                if first and self._deliver(first):
                    self._spool.mark_sent(self._key, first)
                    if failures:
                        log.warning("%s works again", self.name)
                    failures, _ = 0, failed_at.pop(first.id, None)
                    continue
            except StorageError as error:
                if self.is_closing.wait(self._retry_delays_s[-1]):
                    return
                log.error("%s", error)
                continue
            if self.is_closing.is_set():
                return
            if first is None:
                self.has_work.wait()
                continue
            failed_at[first.id] = time.monotonic()
            delay_s = self._retry_delays_s[min(failures, len(self._retry_delays_s) - 1)]
            failures += 1
            log.warning(
                "%s failed, and is owed %d alerts; trying again in %s",
                *(self.name, len(owed), duration(delay_s)),
            )
            self.has_work.wait(delay_s)  # A new alert is tried at once.

    def _deliver(self, notification: Notification) -> bool:
        return bool(
            self._service.notify(
                title=notification.title,
                body=notification.body,
                body_format=apprise.NotifyFormat.TEXT,
                notify_type=apprise.NotifyType(notification.tone),
            )
        )
