"""A synthetic machine: how it is worked, where it is measured, and what happens to it."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from agent.bearing import CATALOGUE, Fault
from agent.settings.schema import ContextSettings, ContextSource, MachineClass, SensorSettings
from simulator.plant.shifts import SHIFTS, Shifts
from simulator.synthetic.vibration import Rig

Sends = Literal["waveforms", "indicators", "rms"]
Tells = Literal["frame", "context", "nothing"]

PLC_TOPIC = "plc/{}"


@dataclass(frozen=True)
class Point:
    """A sensor on a bearing. `level_g` is its healthy RMS at full speed and half load."""

    id: str
    name: str | None = None
    level_g: float = 0.3
    noise_g: float = 0.004
    velocity_mm_s: float = 1.2  # Of the shaft's own order, from the residual unbalance.


@dataclass(frozen=True)
class Damage:
    """A defect that starts on `day`, and fails after `running_days` more days of running."""

    point: int
    fault: Fault
    day: float
    running_days: float


@dataclass(frozen=True)
class Unbalance:
    """A deposit on the rotor that grows evenly to `gain` times the residual, and is cleaned off."""

    day: float
    days: float
    gain: float


@dataclass(frozen=True)
class Remount:
    """A sensor is taken off and put back, which changes the gain of each axis."""

    point: int
    day: float


@dataclass(frozen=True)
class LoadChange:
    """From `day` on, every job's load is higher by `step`, as a share of the full load."""

    day: float
    step: float


Event = Damage | Unbalance | Remount | LoadChange


@dataclass(frozen=True)
class Temper:
    """How much a sound machine's level moves. Each figure is a share of that level."""

    per_load: float = 0.3  # From no load to full load.
    per_kelvin: float = 0.005
    when_cold: float = 0.1
    warm_up_s: float = 2400.0
    restart: float = 0.03  # This and the next two are standard deviations.
    wander: float = 0.03
    jitter: float = 0.03


@dataclass(frozen=True)
class Machine:
    """Each job takes one of `speeds`, as shares of the rig's, and a load between `loads`.

    `tells` is where the agent can learn the speed and the load.
    """

    id: str
    seed: int
    points: tuple[Point, ...]
    rig: Rig = Rig()
    shifts: Shifts = SHIFTS["continuous"]
    speeds: tuple[float, ...] = (1.0,)
    loads: tuple[float, float] = (0.5, 0.7)
    idle_share: float = 0.0
    temper: Temper = field(default_factory=Temper)
    events: tuple[Event, ...] = ()
    sends: Sends = "waveforms"
    tells: Tells = "frame"
    area: str | None = None
    machine_class: MachineClass | None = None

    @property
    def has_drive(self) -> bool:
        return len(self.speeds) > 1

    def settings(self) -> tuple[SensorSettings, ...]:
        """Return the entries under `sensors` that its owner would write."""
        rig, topic, has_waveforms = self.rig, PLC_TOPIC.format(self.id), self.sends == "waveforms"
        context = ContextSettings(
            shaft_rpm=ContextSource(topic=topic, field="rpm"),
            load=ContextSource(topic=topic, field="load"),
            running=ContextSource(topic=topic, field="running"),
        )
        speeds_rpm = (
            0.9 * min(self.speeds) * rig.shaft_rpm,
            1.1 * max(self.speeds) * rig.shaft_rpm,
        )
        shaft_rpm = speeds_rpm if self.has_drive and self.tells == "nothing" else rig.shaft_rpm
        return tuple(
            SensorSettings(
                id=point.id,
                name=point.name,
                area=self.area,
                machine=self.id,
                bearing=rig.bearing if has_waveforms else None,
                shaft_rpm=shaft_rpm if has_waveforms else None,
                interval_s=rig.interval_s,
                machine_class=self.machine_class,
                context=context if self.tells == "context" else None,
            )
            for point in self.points
        )


def draw_machine(name: str, seed: int, days: float, sends: Sends, tells: Tells) -> Machine:
    """Return a sound machine of any kind, with the harmless events of so many days.

    The spreads follow public recordings. A gearbox's level rises by up to a half with its load,
    and restarts of the IMS rig move its level by up to a fifth.
    """
    random = np.random.default_rng([seed, 0])
    uniform = random.uniform
    points = tuple(
        Point(
            f"{name}-{end}",
            level_g=_log_uniform(random, 0.1, 0.8),
            noise_g=_log_uniform(random, 0.001, 0.02),
            velocity_mm_s=uniform(0.5, 1.6),
        )
        for end in ("de", "nde")[: 1 + (uniform() < 0.3)]
    )
    lightest = uniform(0.1, 0.7)
    machine = Machine(
        name,
        seed,
        points,
        Rig(
            bearing=CATALOGUE[str(random.choice(["skf-6205", "ldk-uer204", "rexnord-za-2115"]))],
            shaft_rpm=float(random.choice([985, 1480, 1775, 2960])),
            channels=3 if sends == "rms" else 1,
            interval_s=1800.0 if sends == "waveforms" else float(random.choice([600, 900])),
        ),
        SHIFTS[str(random.choice(list(SHIFTS)))],
        speeds=(*uniform(0.6, 0.95, random.choice([0, 0, 2, 6])).round(2).tolist(), 1.0),
        loads=(lightest, lightest + uniform(0.1, 0.9 - lightest)),
        idle_share=float(random.choice([0, 0.1])),
        temper=Temper(
            per_load=uniform(0.1, 0.5),
            per_kelvin=uniform(-0.01, 0.01),
            when_cold=uniform(-0.2, 0.2),
            warm_up_s=uniform(1200, 5400),
            restart=uniform(0.01, 0.06),
            wander=uniform(0.01, 0.06),
            jitter=uniform(0.02, 0.08),
        ),
        sends=sends,
        tells=tells,
    )
    return replace(machine, events=_harmless_events(len(points), days, random))


def _harmless_events(points: int, days: float, random: np.random.Generator) -> tuple[Event, ...]:
    """Each sensor is remounted about once a year, and the other events are half as common."""

    def days_of(per_year: float) -> list[float]:
        return [
            float(day) for day in random.uniform(0, days, random.poisson(per_year * days / 365))
        ]

    return (
        *(Remount(point, day) for point in range(points) for day in days_of(1.0)),
        *(LoadChange(day, random.uniform(-0.2, 0.3)) for day in days_of(0.5)),
        *(Unbalance(day, random.uniform(20, 90), random.uniform(1.5, 2.5)) for day in days_of(0.5)),
    )


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** random.uniform())
