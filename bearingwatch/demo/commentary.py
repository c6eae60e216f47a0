"""Tell what the agent publishes during the demo, as it arrives."""

from rich.text import Text

from agent.messages import ALARMS, Alert, Status, read_message
from agent.mqtt.session import Session
from agent.prognosis.wording import shown_life
from bearingwatch.terminal import say, say_table
from bearingwatch.terminal.messages import state_text, when

NEWS_EVERY = 48  # Frames, under an alarm.


class Commentary:
    """Prints alerts, new notices and changes of condition, and now and then the life left."""

    def __init__(self, titles: dict[str, str]) -> None:
        self._titles, self._width = titles, max(map(len, titles))
        self._latest: dict[str, Status] = {}
        self._alerts: list[Alert] = []

    def listen(self, session: Session, quiet_s: float) -> None:
        while message := session.receive(quiet_s):
            if alert := read_message(message.payload, Alert):
                self._alerts.append(alert)  # It comes just before the status that it explains.
            elif status := read_message(message.payload, Status):
                self._tell(status)

    def sum_up(self) -> None:
        statuses = [self._latest[name] for name in self._titles if name in self._latest]
        say_table(
            ["Area", "Sensor", "State", "Finding"],
            (
                [each.area or "", self._titles[each.sensor], state_text(each.state), _finding(each)]
                for each in statuses
            ),
            labels=4,
        )
        for status in statuses:
            if status.condition in ALARMS:
                life = shown_life(status)
                say()
                say(f"{self._titles[status.sensor]}: {life.headline}. {life.plan}".strip())

    def _tell(self, status: Status) -> None:
        before, self._latest[status.sensor] = self._latest.get(status.sensor), status
        known = {notice.kind for notice in before.notices} if before else set()
        notices = [notice for notice in status.notices if notice.kind not in known]
        alerts = [each for each in self._alerts if each.sensor == status.sensor]
        self._alerts = [each for each in self._alerts if each.sensor != status.sensor]
        is_due = status.condition in ALARMS and status.frame % NEWS_EVERY == 0
        if is_due or alerts or notices or (before and before.condition != status.condition):
            say(
                Text.assemble(
                    (f"{when(status.time)[len('YYYY-') :]} ", "dim"),
                    (f"{status.sensor:<{self._width}} ", "bold"),
                    state_text(status.condition, 10),
                    shown_life(status).headline,
                )
            )
        for notice in notices:
            say(f"  Notice: {notice.text}", "cyan")
        for alert in alerts:
            tone = "red" if alert.severity == "critical" else "yellow"
            say(f"  Alert {alert.event}: {alert.text}", tone)
            if alert.advice and alert.event in ("raised", "escalated"):
                say(f"  Advice: {alert.advice}", tone)


def _finding(status: Status) -> str:
    damage = (status.fault or "damage") if status.condition in ALARMS else "no damage seen"
    return ", ".join([damage, *(notice.kind for notice in status.notices)])
