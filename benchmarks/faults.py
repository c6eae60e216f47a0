"""Kill the agent, restart the broker, cut the bridge and send rubbish, and see what is lost.

All bearings are synthetic. Exits with 1 if a check fails. The tests run a short form of each.
"""

import random
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

from agent.frames.native import encode_binary
from agent.storage.database import reading
from bearingwatch.terminal import say
from simulator.replay import side_by_side, synthetic_shots
from simulator.synthetic.lives import BEARING_FAULTS
from tests.harness.agents import ROOT, agent_process, write_config
from tests.harness.client import TOPICS, Client, Json
from tests.harness.fleets import FAILING, HEALTHY, assess
from tests.harness.mosquitto import OPEN_AND_DURABLE, Mosquitto
from tests.harness.waiting import wait_for

Checks = dict[str, bool]

MOST_GROWTH_MB = 5.0


class Outcome(NamedTuple):
    """Each sensor's last status and the frames in its history, and every alert by its id."""

    statuses: dict[str, Json]
    history: dict[str, list[int]]
    alerts: dict[str, Json]


def crashes(folder: Path, sensors: int, frames: int, kills: int, restarts: int) -> Checks:
    fleet = [
        replace(
            FAILING,
            name=f"s{seed}",
            seed=seed,
            life=frames,
            onset=frames // 2,
            fault=[*BEARING_FAULTS, None][seed % 5],
        )
        for seed in range(sensors)
    ]
    shots = side_by_side(synthetic_shots(each, 1.8e9) for each in fleet)
    messages = [(each.sensor, encode_binary(each.frame)) for each in shots]
    moments = random.Random(0).sample(range(len(messages)), kills + restarts)
    calm = _live_through(folder / "calm", messages, {})
    rough = _live_through(
        folder / "rough", messages, {at: place < kills for place, at in enumerate(moments)}
    )
    whole = {each.name: list(range(1, frames + 1)) for each in fleet}
    ordeal = f"{len(messages)} frames, {kills} kills, {restarts} restarts"
    return {
        f"{ordeal}: each counted once": rough.history == whole,
        f"all {len(calm.alerts)} alerts arrived": bool(calm.alerts) and rough.alerts == calm.alerts,
        "the final states equal an undisturbed run's": rough.statuses == calm.statuses,
    }


def _live_through(
    folder: Path, messages: list[tuple[str, bytes]], is_kill: dict[int, bool]
) -> Outcome:
    chance, names = random.Random(1), sorted({name for name, _ in messages})
    with (
        Mosquitto(folder / "broker") as broker,
        Client(broker.url, durable_id="audience") as audience,
        Client(broker.url, ()) as sensors,
        agent_process(write_config(folder, broker.url)) as agent,
    ):
        for place, (name, payload) in enumerate(messages):
            sensors.session.publish(TOPICS.sensor(name, "frame"), payload)
            if place in is_kill:
                # Most blows land while the agent works off its backlog, and some while it starts.
                if chance.random() < 0.9:
                    agent.wait_for_log("connected to")
                time.sleep(chance.uniform(0, 0.08))
                audience.everything()
                for step in (
                    (agent.kill, agent.start) if is_kill[place] else (broker.stop, broker.start)
                ):
                    step()
                wait_for(lambda: sensors.session.problem is None, "the sensors to reconnect")
        statuses = {
            name: audience.status(name, frame=len(messages) // len(names)) for name in names
        }
        alerts = {each["id"]: each for name in names for each in audience.alerts(name)}
    with reading(folder / "state") as connection:
        query = "SELECT frame FROM history WHERE sensor = ? ORDER BY sequence"
        history = {
            name: [frame for (frame,) in connection.execute(query, (name,))] for name in names
        }
    return Outcome(statuses, history, alerts)


def cut_bridge(folder: Path) -> Checks:
    """The bridge's settings are those in deploy/, less TLS and the password."""
    bridge = (ROOT / "deploy" / "mosquitto" / "bridge.conf").read_text()
    bridge = re.sub(r"(?m)^(bridge_cafile|remote_username|remote_password) .*", "", bridge)
    with Mosquitto(folder / "central") as central:
        bridge = re.sub(r"(?m)^address .*", f"address 127.0.0.1:{central.port}", bridge)
        with (
            Mosquitto(folder / "gateway", OPEN_AND_DURABLE + bridge) as gateway,
            Client(gateway.url) as local,
            agent_process(write_config(folder, gateway.url)),
        ):
            with Client(central.url, durable_id="office") as office:
                office.health(lambda each: each["status"] == "online")
            central.stop()
            local.send("pump", FAILING.frames())
            last = local.status("pump", frame=FAILING.life)
            raised = local.alerts("pump")
            central.start()
            with Client(central.url, durable_id="office") as office:
                wait_for(lambda: len(office.alerts("pump")) >= len(raised), "the alerts")
                return {
                    f"{len(raised)} alerts raised during a cut arrived after it": bool(raised)
                    and office.alerts("pump") == raised,
                    "so did the latest status": office.status("pump") == last,
                    "a command from the centre is answered": office.command("pump", "acknowledge")[
                        "ok"
                    ],
                }


def bad_payloads(folder: Path, count: int) -> tuple[Checks, float]:
    """Return the checks, and how many MB the agent grew from the second tenth to the last."""
    bearing, sizes_mb = replace(FAILING, life=100), []
    rubbish = _rubbish(encode_binary(next(HEALTHY.frames())))
    with (
        Mosquitto(folder / "broker") as broker,
        Client(broker.url) as client,
        agent_process(
            write_config(folder, broker.url, {"id": "pump*"}, limits={"payload_mb": 0.2})
        ) as agent,
    ):
        for number, frame in enumerate(bearing.frames(), start=1):
            for _ in range(count // bearing.life):
                client.session.publish(*next(rubbish))
            client.send("pump", [frame])
            client.status("pump", frame=number)
            sizes_mb.append(agent.resident_mb)
        rejected = client.health(lambda each: sum(each["rejected"].values()) >= count)["rejected"]
        heard = [(each["state"], each["age_s"], each["kl"]) for each in client.statuses("pump")]
    alone = [(each.status.state, each.status.age_s, each.status.kl) for each in assess(bearing)]
    checks = {
        f"{count} bad payloads were refused": sum(rejected.values()) == count
        and "internal" not in rejected,
        "the good frames' results are unchanged": heard == alone,
    }
    tenth = bearing.life // 10  # Single readings swing by 2 MB with each burst.
    return checks, median(sizes_mb[-tenth:]) - median(sizes_mb[tenth : 2 * tenth])


def _rubbish(good: bytes) -> Iterator[tuple[str, bytes]]:
    chance = random.Random(2)
    while True:
        for payload in (
            b"",
            chance.randbytes(chance.randrange(1, 5000)),
            good[: chance.randrange(60)],
            good[:-4] + b"\0\0\xc0\x7f",
            good * 20,
            b"[" * 50_000,
            b'{"samples": [1, NaN]}',
            b'{"samples": [1, 2], "time": "%d?"}' % chance.getrandbits(60),
        ):
            yield (
                TOPICS.sensor(chance.choice(["pump", f"pump-{chance.getrandbits(40)}"]), "frame"),
                payload,
            )
        yield TOPICS.sensor(f"stranger-{chance.getrandbits(40)}", "frame"), good


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        checks = crashes(folder / "crashes", sensors=20, frames=250, kills=50, restarts=10)
        checks |= cut_bridge(folder / "bridge")
        refusals, growth_mb = bad_payloads(folder / "rubbish", 10_000)
    checks |= refusals | {f"memory grew by {growth_mb:.1f} MB": growth_mb < MOST_GROWTH_MB}
    for claim, holds in checks.items():
        say(f"{'ok    ' if holds else 'FAILED'} {claim}")
    sys.exit(0 if all(checks.values()) else 1)


if __name__ == "__main__":
    main()
