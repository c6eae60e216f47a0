"""The settings that describe a sensor's own payloads, for sensors that do not speak ours."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from agent.bearing import Positive
from agent.settings.indicator_names import LEVELS, SPELLINGS, indicator_named
from agent.settings.units import VelocityUnit
from agent.text import suggestion
from agent.topics import TopicPattern

SampleType = Literal[
    "int8", "uint8", "int16", "uint16", "int24", "int32", "uint32", "int64", "uint64",
    "float16", "float32", "float64",
]  # fmt: skip
FieldPath = Annotated[str, Meta(min_length=1)]


class Packing(Struct, frozen=True, kw_only=True):
    """How samples lie in raw or base64 bytes. `types` has the fields whose type is another."""

    type: SampleType
    byte_order: Literal["little", "big"] = "little"
    channels: Annotated[tuple[str, ...], Meta(min_length=1)] = ("x",)
    interleaved: bool = True
    header_bytes: Annotated[int, Meta(ge=0)] = 0
    types: dict[str, SampleType] = {}

    def __post_init__(self) -> None:
        if unknown := set(self.types) - set(self.channels):
            raise ValueError(f"types names '{min(unknown)}', which is not among the channels")

    def __hash__(self) -> int:
        return hash((self.type, self.channels))


class Chunks(Struct, frozen=True, kw_only=True):
    """A frame that arrives as numbered pieces of bytes, with its metadata apart."""

    metadata_topic: str
    count_field: FieldPath | None = None
    first_index: Annotated[int, Meta(ge=0)] = 0
    descending: bool = False


class Stream(Struct, frozen=True, kw_only=True):
    """Blocks without end, of which the start of each interval becomes a frame."""

    frame_s: Positive = 1.0
    sequence_field: FieldPath | None = None


class PayloadSettings(Struct, frozen=True, kw_only=True):
    """Where a sensor publishes, and where each part of a frame is in what it sends."""

    topic: str | None = None
    format: Literal["json", "raw"] | None = None
    samples_field: FieldPath | None = None
    channel_fields: dict[str, FieldPath] | None = None
    channel_name_field: FieldPath | None = None
    indicator_fields: dict[str, dict[str, FieldPath]] | None = None
    velocity_unit: VelocityUnit = "mm/s"
    packing: Packing | None = None
    unit_field: FieldPath | None = None
    scale_field: FieldPath | None = None
    sample_rate_field: FieldPath | None = None
    sample_interval_field: FieldPath | None = None
    shaft_rpm_field: FieldPath | None = None
    load_field: FieldPath | None = None
    time_field: FieldPath | None = None
    chunks: Chunks | None = None
    stream: Stream | None = None
    timeout_s: Positive = 120.0

    def __post_init__(self) -> None:
        names = TopicPattern(self.topic).names if self.topic else set()
        if self.format == "raw" and not self.packing:
            raise ValueError("format: raw needs packing")
        sources = sum(map(bool, (self.samples_field, self.channel_fields, self.indicator_fields)))
        if self.format == "raw" and sources:
            raise ValueError("format: raw has no fields to take samples from")
        if self.format == "json" and sources != 1:
            raise ValueError(
                "format: json needs one of samples_field, channel_fields and indicator_fields"
            )
        if self.indicator_fields:
            self._check_indicators(self.indicator_fields)
        if self.format is None and any(self._foreign_parts()):
            raise ValueError("these settings need a format: json or raw")
        if sum(map(bool, (self.chunks, self.stream, self.channel_name_field))) > 1:
            raise ValueError("chunks, stream and channel_name_field exclude each other")
        if self.chunks:
            if self.format != "raw" or not {"frame", "index"} <= names:
                raise ValueError("chunks needs format: raw, and a topic with {frame} and {index}")
            if "frame" not in TopicPattern(self.chunks.metadata_topic).names:
                raise ValueError("metadata_topic needs {frame}")
        elif self.format == "raw" and any(self._metadata_fields()):
            raise ValueError("format: raw has fields only in the metadata of chunks")

    def _check_indicators(self, fields: dict[str, dict[str, str]]) -> None:
        if self.stream or self.channel_name_field or self.packing:
            raise ValueError("indicator_fields excludes stream, channel_name_field and packing")
        for channel, paths in fields.items():
            for name in paths:
                if indicator_named(name) is None:
                    choices = suggestion(name, set(SPELLINGS.values()))
                    raise ValueError(f"'{name}' is no indicator; {choices}")
            if not any(indicator_named(name) in LEVELS for name in paths):
                raise ValueError(f"channel {channel} needs one of {', '.join(LEVELS)}")

    def _metadata_fields(self) -> tuple[object, ...]:
        return (
            self.channel_name_field,
            self.scale_field,
            self.sample_rate_field,
            self.sample_interval_field,
            self.shaft_rpm_field,
            self.time_field,
            self.load_field,
            self.unit_field,
        )

    def _foreign_parts(self) -> tuple[object, ...]:
        parts = (self.samples_field, self.channel_fields, self.packing, self.chunks, self.stream)
        return (*parts, self.indicator_fields, *self._metadata_fields())

    def check_against(
        self, is_glob: bool, channels: tuple[str, ...] | None, sample_rate_hz: float | None
    ) -> None:
        """Raise ValueError if the sensor's other settings do not fit these."""
        for topic in (self.topic, self.chunks and self.chunks.metadata_topic):
            if is_glob and topic and "sensor" not in TopicPattern(topic).names:
                raise ValueError(f"the id is a glob, so the topic '{topic}' needs {{sensor}}")
        if self.channel_name_field and not channels:
            raise ValueError("channel_name_field needs channels, to know when a frame is whole")
        has_rate = sample_rate_hz or self.sample_rate_field or self.sample_interval_field
        if self.format and not (has_rate or self.indicator_fields):
            raise ValueError("set sample_rate_hz, sample_rate_field or sample_interval_field")
