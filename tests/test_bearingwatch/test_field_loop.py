import signal
from dataclasses import replace

from agent.prognosis.model_file import load_model
from simulator.recordings.manifest import read_manifest
from tests.harness.agents import agent_process, agent_thread, write_config
from tests.harness.fleets import FAILING, HEALTHY
from tests.harness.terminal import command


def test_two_gateways_history_becomes_a_model_that_a_reload_puts_to_work(tmp_path, broker, client):
    east = write_config(tmp_path / "east", broker, {"id": "pump-*"}, agent_id="east")
    west = write_config(tmp_path / "west", broker, {"id": "=fan"}, agent_id="west")
    fitted = list(replace(HEALTHY, seed=9).frames(1e6))
    with agent_process(east) as agent, agent_thread(west):
        client.send("pump-1", FAILING.frames())
        client.send("=fan", HEALTHY.frames())
        command("export", "--config", east, "--out", tmp_path / "earlier")
        assert (
            "recorded as failed"
            in command("replace", "pump-1", "--failed", "--broker", broker).stdout
        )
        command("replace", "=fan", "--preventive", "--config", west)
        client.send("pump-1", fitted[:30])
        before = client.status("pump-1", frame=30, state="healthy", rul=None)

        exports = [tmp_path / "earlier", tmp_path / "east-runs", tmp_path / "west-runs"]
        for config, folder in zip((east, west), exports[1:], strict=True):
            command("export", "--config", config, "--out", folder)
        trained = command("train", *exports, "--config", east, "--out", tmp_path / "plant.model")
        assert "3 runs: 1 failed, 1 removed early, 1 still running." in trained.stdout
        assert "not calibrated" in trained.stderr

        write_config(
            tmp_path / "east", broker, {"id": "pump-*", "model": "../plant.model"}, agent_id="east"
        )
        agent.process.send_signal(signal.SIGHUP)
        agent.wait_for_log("reloaded")
        client.send("pump-1", fitted[30:31])
        after = client.status("pump-1", frame=31)
    assert (after["state"], after["run_id"]) == ("healthy", before["run_id"])
    assert (after["rul"]["basis"], after["rul"]["calibrated"]) == ("model", False)
    assert "coefficients" in load_model(tmp_path / "plant.model").arrays
    assert [(each.sensor, each.life_s) for each in read_manifest(exports[2] / "manifest.csv")] == [
        ("=fan", 69 * 60)
    ]
    assert list(exports[1].glob("evidence/*/*.wav"))
