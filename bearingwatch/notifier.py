"""Forward alerts through Apprise, and keep trying while a service is down."""

import logging
import time
from collections.abc import Callable, Sequence

import apprise

from agent.errors import SettingsError
from agent.messages import Alert
from agent.text import printable

log = logging.getLogger(__name__)

RETRY_DELAYS_S = (1, 2, 5, 15, 60, 120, 300)
_NAP_S = 0.1


class Notifier:
    """No message names a URL in full, for it may hold a secret."""

    def __init__(
        self, urls: Sequence[str], retry_delays_s: Sequence[float] = RETRY_DELAYS_S
    ) -> None:
        self._retry_delays_s = retry_delays_s
        self._targets: dict[str, apprise.Apprise] = {}
        self._given_up: set[str] = set()
        logging.getLogger("apprise").setLevel(logging.CRITICAL)
        for number, url in enumerate(urls, start=1):
            target = apprise.Apprise()
            if not target.add(url):
                raise SettingsError(
                    f"Apprise does not understand notification URL {number}; "
                    "a webhook is like json://host/path, and mail like mailtos://user:password@host"
                )
            self._targets[f"notification URL {number}"] = target

    def send(self, alert: Alert, should_stop: Callable[[], bool]) -> bool:
        """Send to every target, again to those that fail. A shelved alert disturbs nobody.

        A target that outlasts the retries gets one try for each alert until it works again,
        so that it cannot hold up the others. Returns False if stopped with a target still owed.
        """
        owed = set() if alert.shelved_until else set(self._targets)
        for delay_s in (*self._retry_delays_s, None):
            delivered = {name for name in sorted(owed) if self._try(name, alert)}
            self._given_up -= delivered
            self._given_up |= owed - delivered if delay_s is None else set()
            for name in sorted(owed & self._given_up):
                log.error("%s did not take alert %s; giving up on it", name, alert.id)
            owed -= delivered | self._given_up
            if not owed or delay_s is None:
                break
            log.warning("%s failed; trying again in %g s", ", ".join(sorted(owed)), delay_s)
            deadline_s = time.monotonic() + delay_s
            while time.monotonic() < deadline_s:
                if should_stop():
                    return False
                time.sleep(_NAP_S)
        return True

    def _try(self, name: str, alert: Alert) -> bool:
        tone = (
            apprise.NotifyType.FAILURE
            if alert.severity == "critical"
            else apprise.NotifyType.WARNING
        )
        by = f" by {alert.by}" if alert.by else ""
        return bool(
            self._targets[name].notify(
                title=printable(f"{alert.sensor}: {alert.severity} alert {alert.event}{by}"),
                body=printable(alert.text),
                body_format=apprise.NotifyFormat.TEXT,
                notify_type=apprise.NotifyType.SUCCESS if alert.event == "cleared" else tone,
            )
        )
