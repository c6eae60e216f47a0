"""The agent's one working loop: take a batch, commit it, acknowledge it, publish the outbox."""

import gc
import logging
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from msgspec import structs

from agent import __version__
from agent.errors import BearingwatchError, StorageError
from agent.messages import Health, Status, encode
from agent.page.server import PageServer
from agent.prognosis.model_file import load_models
from agent.service import systemd
from agent.service.courier import Courier
from agent.service.inbox import Inbound, Inbox
from agent.service.link import Link
from agent.service.logs import configure_logging
from agent.service.peers import Peers
from agent.service.pipeline import Counts, Pipeline
from agent.service.warmup import warm_up
from agent.settings.loading import load_settings
from agent.settings.schema import Settings
from agent.storage import records
from agent.storage.database import Database, is_damage
from agent.text import iso_time
from agent.topics import Leaf, TopicPattern, Topics

log = logging.getLogger(__name__)

BATCH = 32
IDLE_WAIT_S = 0.2
BUSY_WAIT_S = 0.01
TICK_S = 1.0
HEALTH_EVERY_S = 30.0
RETRY_S = 1.0
FAREWELL_S = 3.0
STALLED_S = 30.0
FIXED_SETTINGS = ("agent_id", "broker", "state_dir", "topic_prefix", "http")


class Agent:
    """`run` works on the calling thread. `stop` and `reload` are safe in a signal handler."""

    def __init__(self, settings: Settings, config: Path | None = None) -> None:
        self.settings, self._config = settings, config
        self.page_url: str | None = None
        self.counts = Counts()
        self._topics = Topics(settings.topic_prefix)
        self._health_topics = TopicPattern(self._topics.health("+"))
        self._models = load_models(settings)
        self._inbox = Inbox(settings.limits.inbox_mb)
        self._link = Link(settings, self._inbox)
        self._courier, self._peers = Courier(self._link), Peers()
        self._pipeline: Pipeline | None = None
        self._problems: dict[str, str] = {}
        self._health = Health(agent_id=settings.agent_id, status="offline")
        self._sent_health, self._sent_health_s = self._health, 0.0
        self._connections = 0
        self._looped_s = self._ticked_s = self._stored_since_s = time.monotonic()
        self._should_stop = self._should_reload = False

    def stop(self) -> None:
        self._should_stop = True

    def reload(self) -> None:
        self._should_reload = True

    def health(self) -> Health:
        """Return the health as of the last second. Safe on any thread."""
        return self._health

    def statuses(self) -> dict[str, Status]:
        """Return each sensor's latest status. Safe on any thread."""
        members = dict(self._pipeline.fleet.members) if self._pipeline else {}
        return {name: each.monitor.status for name, each in members.items() if each.monitor.status}

    def submit(self, name: str, role: Leaf, payload: bytes) -> Future[bytes]:
        """Hand in a command or note, and return its reply to come. Safe on any thread."""
        reply: Future[bytes] = Future()
        topic = self._topics.sensor(name, role)
        self._inbox.put(Inbound(topic, payload, time.time(), reply=reply))
        return reply

    def obstacle(self) -> str | None:
        """Return what keeps frames from being handled right now, or None. Safe on any thread."""
        if time.monotonic() - self._looped_s > STALLED_S:
            return "the working loop has stalled"
        refusal = next(iter(self._link.refused.values()), None)
        return self._problems.get("storage") or self._link.problem or refusal

    def run(self) -> None:
        """Work until `stop`. Raises BearingwatchError if the agent cannot start."""
        with ExitStack() as stack:
            self._database = Database(self.settings.state_dir)
            stack.callback(self._database.close)
            if self.settings.http:
                page = PageServer(self.settings.http, self)
                stack.callback(page.close)
                self.page_url = page.url
                log.info("the status page is at %s", page.url)
            warm_up(self._models.values())
            gc.freeze()  # A full collection over numba's objects would stall frames for 0.1 s.
            if not self._attempt(lambda _: None):
                raise StorageError(self._problems["storage"])
            self._link.start()
            stack.callback(self._link.close)
            systemd.notify("READY=1")
            while not self._should_stop:
                self._step()
            systemd.notify("STOPPING=1")
            self._say_farewell()

    def _step(self) -> None:
        if self._should_reload:
            self._should_reload = False
            self._reload()
        if self._link.is_ready and self._connections != self._link.connections:
            self._connections = self._link.connections
            self._persist(Pipeline.republish)
            self._tell_health(at_once=True)
        is_busy = self._link.is_ready and not self._courier.is_idle
        batch = self._inbox.take(BATCH, BUSY_WAIT_S if is_busy else IDLE_WAIT_S)
        ours = [message for message in batch if not self._is_from_peer(message)]
        if not ours or self._persist(partial(self._commit, ours)):
            self._link.acknowledge(batch)
        self._persist(lambda _: self._courier.carry(self._database.connection))
        self._looped_s = time.monotonic()
        if self._looped_s - self._ticked_s >= TICK_S:
            self._ticked_s = self._looped_s
            self._persist(self._tick)
            self._tell_health()

    def _is_from_peer(self, message: Inbound) -> bool:
        is_health = self._health_topics.match(message.topic) is not None
        if is_health:
            self._peers.hear(message.payload, self.settings)
        return is_health

    def _commit(self, batch: list[Inbound], pipeline: Pipeline) -> None:
        pipeline.handle(batch, self._courier.delivered)
        self._courier.delivered = []

    def _tick(self, pipeline: Pipeline) -> None:
        if self._courier.delivered:
            self._commit([], pipeline)
        # While frames may be waiting, here or at the broker, silence is not the sensor's doing.
        if (ready_since_s := self._link.ready_since_s) is not None and not self._inbox.overloaded:
            pipeline.tick(max(ready_since_s, self._stored_since_s))

    def _persist(self, work: Callable[[Pipeline], None]) -> bool:
        """Do `work`, again and again while the disk refuses. Returns False if stopped first."""
        while not self._attempt(work):
            self._looped_s = time.monotonic()
            self._tell_health()
            if self._should_stop:
                return False
            time.sleep(RETRY_S)
        return True

    def _attempt(self, work: Callable[[Pipeline], None], *, may_replace: bool = True) -> bool:
        try:
            self._pipeline = self._pipeline or self._build_pipeline()
            work(self._pipeline)
        except (sqlite3.DatabaseError, OSError) as error:
            self._pipeline = None  # Its monitors have run ahead of the disk.
            if is_damage(error) and may_replace:
                self._database.replace_damaged()
                self._courier.start_over()
                return self._attempt(work, may_replace=False)
            self._problems["storage"] = problem = self._database.explain(error)
            log.error("%s; frames wait at the broker until this is mended", problem)
            return False
        if self._problems.pop("storage", None):
            self._stored_since_s = time.monotonic()
            log.info("the database can be written again")
        return True

    def _build_pipeline(self) -> Pipeline:
        pipeline = Pipeline(self._database, self.settings, self._models, self.counts)
        filters = pipeline.router.subscriptions() | {self._topics.health("+")}
        with self._database.transaction():
            stale = records.swap_subscriptions(self._database.connection, filters)
        self._link.subscribe(filters, stale)
        return pipeline

    def _reload(self) -> None:
        try:
            new = load_settings(self._config) if self._config else self.settings
            models = load_models(new)
        except BearingwatchError as error:
            self._problems["reload"] = f"the new settings were refused: {error}"
            log.error("keeping the old settings and models: %s", error)
            return
        warm_up(models.values())
        fixed = {name: getattr(self.settings, name) for name in FIXED_SETTINGS}
        if changed := [name for name, value in fixed.items() if getattr(new, name) != value]:
            log.warning("a change to %s takes a restart", ", ".join(changed))
        if new.log != self.settings.log:
            configure_logging(new.log)
        is_announcing = new.home_assistant and not self.settings.home_assistant
        self.settings, self._models, self._pipeline = structs.replace(new, **fixed), models, None
        self._inbox.capacity_bytes = new.limits.inbox_mb * 1e6
        self._problems.pop("reload", None)
        self._persist(Pipeline.republish if is_announcing else lambda _: None)
        log.info("reloaded the settings and %d models", len(models))

    def _tell_health(self, *, at_once: bool = False) -> None:
        """Refresh the health. Publish it when it has news, and now and then when it has none."""
        systemd.notify("WATCHDOG=1")
        if dropped := self._inbox.take_dropped():
            self.counts.rejected["overload"] += dropped
            log.warning("%s: %s: %d QoS 0 messages", "overloaded", "dropping", dropped)
        sensors = self._pipeline.fleet.members if self._pipeline else {}
        conflicts = self._peers.conflicts(sensors)
        for conflict in set(conflicts) - set(self._health.problems):
            log.error("%s; each sensor must have one agent", conflict)
        aside = self._database.set_aside
        damage = [f"a damaged database was set aside as {aside.name}"] if aside else []
        health = self._health = Health(
            agent_id=self.settings.agent_id,
            status="online",
            time=iso_time(int(time.time())),
            version=__version__,
            page=self.page_url,
            claims=[sensor.id for sensor in self.settings.sensors],
            sensors=len(sensors),
            frames=self.counts.events["frames"],
            repeats=self.counts.events["repeats"],
            gaps=self.counts.events["gaps"],
            rejected=dict(self.counts.rejected),
            overloaded=self._inbox.overloaded,
            problems=[*self._problems.values(), *self._link.refused.values(), *conflicts, *damage],
        )
        is_due = time.monotonic() - self._sent_health_s >= HEALTH_EVERY_S
        if at_once or is_due or _news(health) != _news(self._sent_health):
            self._sent_health, self._sent_health_s = health, time.monotonic()
            self._courier.send_now(self._topics.health(health.agent_id), encode(health))

    def _say_farewell(self) -> None:
        """Deliver the outbox if that is quick. A clean disconnect sends no will, so say it."""
        self._inbox.close()
        self._tell_health()
        farewell = structs.replace(self._health, status="offline")
        self._courier.send_now(self._topics.health(farewell.agent_id), encode(farewell))
        deadline_s = time.monotonic() + FAREWELL_S
        while self._link.is_ready and not self._courier.is_idle and time.monotonic() < deadline_s:
            self._attempt(lambda _: self._courier.carry(self._database.connection))
            time.sleep(BUSY_WAIT_S)
        self._attempt(partial(self._commit, []))
        log.info("stopped")


def _news(health: Health) -> tuple[object, ...]:
    return health.claims, health.rejected, health.gaps, health.overloaded, health.problems
