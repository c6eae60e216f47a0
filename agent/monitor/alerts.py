"""The life of an alert, after ISA-18.2: raised, escalated, acknowledged, shelved, cleared."""

from collections.abc import Iterator

from msgspec import Struct, structs

from agent.bearing import Fault
from agent.messages import AlertEvent, AlertKind, Severity, StandingAlert
from agent.text import iso_time

Change = tuple[AlertEvent, StandingAlert]


class AlertBook(Struct, kw_only=True):
    """One run's standing alerts, at most one of each kind. Each method yields its changes."""

    run_id: str
    standing: dict[AlertKind, StandingAlert] = {}
    shelves_s: dict[AlertKind, float] = {}
    episodes: int = 0
    messages: int = 0

    def hold(
        self, kind: AlertKind, severity: Severity, text: str, time: str, fault: Fault | None = None
    ) -> Iterator[Change]:
        """Raise an alert, or bring the standing one up to date."""
        alert = self.standing.get(kind)
        event: AlertEvent | None = None
        if alert is None:
            self.episodes += 1
            alert = self.standing[kind] = StandingAlert(
                alert_id=f"{self.run_id}-a{self.episodes}",
                kind=kind,
                severity=severity,
                since=time,
                text=text,
            )
            event = "raised"
        elif (alert.severity, severity) == ("warning", "critical"):
            event = "escalated"
        elif (alert.severity, alert.fault) != (severity, fault):
            event = "updated"
        alert.severity, alert.text, alert.fault = severity, text, fault
        if event in ("raised", "escalated") and severity == "critical":
            alert.acknowledged = False  # Worse news must be seen afresh.
            self.shelves_s.pop(kind, None)
        if event:
            yield self._change(event, alert)

    def clear(self, kind: AlertKind, text: str) -> Iterator[Change]:
        """End an episode. Its shelf outlasts it, to quieten an alert that comes and goes."""
        if alert := self.standing.pop(kind, None):
            alert.text = text
            yield self._change("cleared", alert)

    def acknowledge(self, alerts: list[StandingAlert]) -> Iterator[Change]:
        for alert in alerts:
            if not alert.acknowledged:
                alert.acknowledged = True
                yield self._change("acknowledged", alert)

    def shelve(self, alerts: list[StandingAlert], until_s: float) -> Iterator[Change]:
        for alert in alerts:
            self.shelves_s[alert.kind] = until_s
            yield self._change("shelved", alert)

    def unshelve(self, now_s: float) -> Iterator[Change]:
        """Bring back the alerts whose time on the shelf is over."""
        for kind in [kind for kind, until_s in self.shelves_s.items() if until_s <= now_s]:
            del self.shelves_s[kind]
            if alert := self.standing.get(kind):
                yield self._change("updated", alert)

    def listing(self) -> list[StandingAlert]:
        """Return copies of the standing alerts, which later changes leave alone."""
        return [structs.replace(alert) for alert in self.standing.values()]

    def _change(self, event: AlertEvent, alert: StandingAlert) -> Change:
        self.messages += 1
        until_s = self.shelves_s.get(alert.kind)
        alert.shelved_until = None if until_s is None else iso_time(round(until_s))
        alert.last_id = f"{self.run_id}-m{self.messages}"
        return event, structs.replace(alert)
