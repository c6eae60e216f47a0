"""Every setting, with its type, range and default. docs/settings.md explains each."""

from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import unquote, urlsplit

from msgspec import Meta, Struct, field

from agent.bearing import CATALOGUE, Bearing, Positive
from agent.errors import SettingsError
from agent.settings.payload import PayloadSettings
from agent.text import suggestion
from agent.topics import DEFAULT_PREFIX, check_name, check_prefix

Unit = Literal["g", "mg", "m/s2", "counts"]
Sensitivity = Literal["low", "normal", "high"]
MachineClass = Literal["large_rigid", "large_flexible", "medium_rigid", "medium_flexible"]
Count = Annotated[int, Meta(ge=1)]
Hertz = Annotated[float, Meta(ge=0, le=1e7)]

DEFAULT_INTERVAL_S = 60.0
BROKER_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}


class BrokerSettings(Struct, frozen=True, kw_only=True):
    """Where the broker is, and how to prove who we are."""

    url: str = "mqtt://127.0.0.1:1883"
    protocol: Literal["3.1.1", "5"] = "3.1.1"
    username: str | None = None
    password_env: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    verify: bool = True
    keepalive_s: Annotated[int, Meta(ge=5, le=65535)] = 60
    session_expiry_s: Annotated[int, Meta(ge=1, lt=2**32)] = 30 * 86_400

    def __post_init__(self) -> None:
        # No message here repeats the URL, which may hold a password.
        try:
            parts = urlsplit(self.url)
            sound = parts.scheme in BROKER_PORTS and parts.hostname and parts.port != 0
        except ValueError:
            sound = False
        if not sound:
            raise ValueError("the URL must be like mqtt://host:1883, or mqtts://, ws:// or wss://")
        if parts.password is not None:
            raise ValueError(
                "the URL must hold no password; use password_env, password_file "
                "or the variable BEARINGWATCH_PASSWORD"
            )
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if (self.ca_file or self.cert_file) and not self.encrypted:
            raise ValueError("certificates need an mqtts:// or wss:// URL")

    @property
    def encrypted(self) -> bool:
        return urlsplit(self.url).scheme in ("mqtts", "wss")

    @property
    def user(self) -> str | None:
        return self.username or unquote(urlsplit(self.url).username or "") or None


class RulsurvSettings(Struct, frozen=True, kw_only=True):
    """The parameters of the paper's Algorithm 1."""

    life_s: Positive | None = None
    eta: Positive = 5.0
    final_sensitivity: Positive = field(default=1.5, name="lambda")


class PlanningSettings(Struct, frozen=True, kw_only=True):
    """When the chance of failure alone deserves an alert."""

    horizon_s: Positive
    max_failure_probability: Annotated[float, Meta(gt=0, lt=1)] = 0.2


class SensorSettings(Struct, frozen=True, kw_only=True):
    """One sensor, or every sensor whose name matches a glob."""

    id: str
    bearing: Bearing | str
    shaft_rpm: Annotated[float, Meta(ge=0.01, le=1e6)]
    sample_rate_hz: Annotated[float, Meta(ge=1, le=1e7)] | None = None
    interval_s: Annotated[float, Meta(ge=0.001, le=1e8)] | None = None
    channels: Annotated[tuple[str, ...], Meta(min_length=1)] | None = None
    unit: Unit = "g"
    scale: Positive | None = None
    model: Path | None = None
    load_kn: Annotated[float, Meta(ge=1e-6, le=1e6)] | None = None
    machine_class: MachineClass | None = None
    detector: Literal["kl", "rulsurv"] = "kl"
    sensitivity: Sensitivity = "normal"
    rulsurv: RulsurvSettings = RulsurvSettings()
    demodulation_hz: tuple[Hertz, Hertz] | None = None
    stopped_below_g: Annotated[float, Meta(ge=0, le=1e3)] = 0.003
    silence_s: Positive | None = None
    planning: PlanningSettings | None = None
    max_messages_per_s: Positive | None = None
    payload: PayloadSettings | None = None

    def __post_init__(self) -> None:
        check_name(self.id, glob=True)
        if isinstance(self.bearing, str) and self.bearing.lower() not in CATALOGUE:
            raise ValueError(
                f"no bearing '{self.bearing}' in the catalogue: "
                + suggestion(self.bearing.lower(), CATALOGUE)
            )
        if self.demodulation_hz and self.demodulation_hz[0] >= self.demodulation_hz[1]:
            raise ValueError("demodulation_hz is [low, high], with low below high")
        has_scale = self.scale or (self.payload and self.payload.scale_field)
        if self.unit == "counts" and not has_scale:
            raise ValueError("unit: counts needs scale, in g per count")
        if self.detector == "rulsurv" and not (self.rulsurv.life_s or self.l10_life_s):
            raise ValueError(
                "detector: rulsurv needs rulsurv.life_s, or load_kn and the bearing's "
                "dynamic_rating_kn for the L10 life"
            )
        if self.planning and not (self.model or self.l10_life_s):
            raise ValueError("planning needs a model, or load_kn and dynamic_rating_kn")
        if self.payload:
            self.payload.check_against(self.is_glob, self.channels, self.sample_rate_hz)

    @property
    def geometry(self) -> Bearing:
        return CATALOGUE[self.bearing.lower()] if isinstance(self.bearing, str) else self.bearing

    @property
    def is_glob(self) -> bool:
        return any(character in self.id for character in "*?[")

    @property
    def nominal_interval_s(self) -> float:
        return self.interval_s or DEFAULT_INTERVAL_S

    @property
    def l10_life_s(self) -> float | None:
        return self.geometry.l10_life_s(self.load_kn, self.shaft_rpm)


class HttpSettings(Struct, frozen=True, kw_only=True):
    """Where the status page, /metrics and /healthz are served."""

    host: str = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535)] = 8470


class StorageSettings(Struct, frozen=True, kw_only=True):
    """How much the database keeps."""

    history_frames: Annotated[int, Meta(ge=100, le=10**12)] = 130_000
    evidence_mb: Annotated[float, Meta(ge=0, le=1e7)] = 100.0


class LimitSettings(Struct, frozen=True, kw_only=True):
    """Bounds on what the network can make the agent hold."""

    payload_mb: Annotated[float, Meta(gt=0, le=256)] = 8.0
    sensors: Count = 2000
    inbox_mb: Annotated[float, Meta(gt=0, le=1e5)] = 16.0
    pending_chunks_mb: Annotated[float, Meta(gt=0, le=1e5)] = 64.0


class LogSettings(Struct, frozen=True, kw_only=True):
    """What goes to standard error."""

    format: Literal["plain", "json"] = "plain"
    level: Literal["debug", "info", "warning", "error"] = "info"


class Settings(Struct, frozen=True, kw_only=True, dict=True):
    """A whole configuration file."""

    sensors: Annotated[tuple[SensorSettings, ...], Meta(min_length=1)]
    agent_id: str = "gateway-1"
    broker: BrokerSettings = BrokerSettings()
    state_dir: Path = Path("state")
    topic_prefix: str = DEFAULT_PREFIX
    http: HttpSettings | None = None
    storage: StorageSettings = StorageSettings()
    limits: LimitSettings = LimitSettings()
    log: LogSettings = LogSettings()
    home_assistant: bool = False
    home_assistant_prefix: str = "homeassistant"

    def __post_init__(self) -> None:
        check_name(self.agent_id)
        check_prefix(self.topic_prefix)
        check_prefix(self.home_assistant_prefix)
        seen = set()
        for entry in self.sensors:
            if entry.id in seen:
                raise ValueError(f"sensor '{entry.id}' is listed twice")
            seen.add(entry.id)

    @cached_property
    def exact(self) -> dict[str, SensorSettings]:
        """The entries that name one sensor, by that name."""
        return {entry.id: entry for entry in self.sensors if not entry.is_glob}

    @cached_property
    def globs(self) -> list[SensorSettings]:
        """The entries that match many sensors, in the file's order."""
        return [entry for entry in self.sensors if entry.is_glob]

    def find(self, name: str) -> SensorSettings | None:
        """Return the entry with this exact id, else the first glob that matches, else None."""
        matches = (entry for entry in self.globs if fnmatchcase(name, entry.id))
        return self.exact.get(name) or next(matches, None)

    def sensor(self, name: str) -> SensorSettings:
        """Return the entry for a sensor, or raise SettingsError."""
        entry = self.find(name)
        if entry is None:
            ids = suggestion(name, (entry.id for entry in self.sensors))
            raise SettingsError(f"no entry under 'sensors' matches '{name}': {ids}")
        return entry
