"""Diagnosis over a stream of frames."""

from msgspec import Struct, field

from agent.bearing import Fault
from agent.diagnosis.harmonics import STRIKING
from agent.diagnosis.naming import diagnose
from agent.diagnosis.tally import Tally
from agent.indicators.reading import Reading
from agent.messages import Evidence
from agent.settings.schema import SensorSettings

PLAIN_DAMAGE_DEPTH = 0.35  # With no baseline to agree, the evidence must be stronger.


class LiveDiagnosis(Struct, kw_only=True):
    """The fault that the frames so far name, and remarks on the machine itself."""

    tally: Tally = field(default_factory=Tally)
    notices: dict[str, tuple[str, dict[str, float]]] = {}

    @property
    def evidence(self) -> Evidence | None:
        return self.tally.evidence

    def update(self, reading: Reading, sensor: SensorSettings, *, suspect: bool) -> None:
        """Weigh a sound, running frame. `suspect` says that an alarm stands or is brewing."""
        if not suspect:
            self.tally = Tally()
        elif faults_hz := _faults_hz(reading, sensor):
            self.tally.add(reading.signals, faults_hz)


def plain_damage(reading: Reading, sensor: SensorSettings) -> bool:
    """Return whether this one frame shows a damaged bearing beyond doubt, with no baseline."""
    faults_hz = _faults_hz(reading, sensor)
    if not faults_hz:
        return False
    evidence = diagnose(reading.signals, faults_hz, search_bands=False).evidence
    return bool(evidence and evidence.fault in STRIKING and evidence.depth >= PLAIN_DAMAGE_DEPTH)


def _faults_hz(reading: Reading, sensor: SensorSettings) -> dict[Fault, float]:
    speed = reading.speed
    if not (reading.signals and sensor.bearings and speed and speed.is_sure and speed.rpm):
        return {}
    return {fault: each * speed.rpm / 60 for fault, each in sensor.bearings[0].fault_orders.items()}
