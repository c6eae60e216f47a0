"""The settings that describe a sensor's own payloads, for sensors that do not speak ours."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from agent.bearing import Positive
from agent.topics import TopicPattern

SampleType = Literal["int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64"]
FieldPath = Annotated[str, Meta(min_length=1)]


class Packing(Struct, frozen=True, kw_only=True):
    """How samples lie in raw or base64 bytes."""

    type: SampleType
    byte_order: Literal["little", "big"] = "little"
    channels: Annotated[tuple[str, ...], Meta(min_length=1)] = ("x",)
    interleaved: bool = True
    header_bytes: Annotated[int, Meta(ge=0)] = 0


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
    packing: Packing | None = None
    scale_field: FieldPath | None = None
    sample_rate_field: FieldPath | None = None
    sample_interval_field: FieldPath | None = None
    shaft_rpm_field: FieldPath | None = None
    time_field: FieldPath | None = None
    chunks: Chunks | None = None
    stream: Stream | None = None
    timeout_s: Positive = 120.0

    def __post_init__(self) -> None:
        names = TopicPattern(self.topic).names if self.topic else set()
        if self.format == "raw" and not self.packing:
            raise ValueError("format: raw needs packing")
        if self.format == "raw" and (self.samples_field or self.channel_fields):
            raise ValueError("format: raw has no fields to take samples from")
        if self.format == "json" and bool(self.samples_field) == bool(self.channel_fields):
            raise ValueError("format: json needs one of samples_field and channel_fields")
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

    def _metadata_fields(self) -> tuple[object, ...]:
        return (
            self.channel_name_field,
            self.scale_field,
            self.sample_rate_field,
            self.sample_interval_field,
            self.shaft_rpm_field,
            self.time_field,
        )

    def _foreign_parts(self) -> tuple[object, ...]:
        parts = (self.samples_field, self.channel_fields, self.packing, self.chunks, self.stream)
        return parts + self._metadata_fields()

    def check_against(
        self, is_glob: bool, channels: tuple[str, ...] | None, sample_rate_hz: float | None
    ) -> None:
        """Raise ValueError if the sensor's other settings do not fit these."""
        for topic in (self.topic, self.chunks and self.chunks.metadata_topic):
            if is_glob and topic and "sensor" not in TopicPattern(topic).names:
                raise ValueError(f"the id is a glob, so the topic '{topic}' needs {{sensor}}")
        if self.channel_name_field and not channels:
            raise ValueError("channel_name_field needs channels, to know when a frame is whole")
        if self.format and not (
            sample_rate_hz or self.sample_rate_field or self.sample_interval_field
        ):
            raise ValueError("set sample_rate_hz, sample_rate_field or sample_interval_field")
