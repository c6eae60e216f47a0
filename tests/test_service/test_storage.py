import sqlite3
from contextlib import closing

import pytest
from msgspec import structs

from agent.errors import StorageError
from agent.frames.native import encode_binary
from agent.indicators.reading import Reading
from agent.monitor.monitor import Monitor
from agent.service.inbox import Inbound
from agent.service.pipeline import Counts, Pipeline
from agent.settings.schema import Settings, StorageSettings
from agent.storage import database, evidence, history
from agent.storage.database import FILE_NAME, Database
from tests.harness.fleets import FAILING, assess, first_alarm

SETTINGS = Settings(sensors=(FAILING.settings(),))
MESSAGES = [
    Inbound("bearingwatch/sensors/pump/frame", encode_binary(each), 0) for each in FAILING.frames()
]


def feed(folder, messages, settings=SETTINGS):
    with closing(Database(folder)) as opened:
        pipeline = Pipeline(opened, structs.replace(settings, state_dir=folder), {}, Counts())
        pipeline.handle(messages)
        return pipeline.fleet.member("pump").monitor.status


def query(folder, sql):
    with closing(sqlite3.connect(folder / FILE_NAME, isolation_level=None)) as connection:
        return connection.execute(sql).fetchall()


def test_a_restart_with_redelivered_frames_goes_on_as_if_nothing_had_happened(tmp_path):
    feed(tmp_path, MESSAGES[:45])
    assert feed(tmp_path, MESSAGES[30:]) == assess(FAILING)[-1].status
    assert query(tmp_path, "SELECT count(*) FROM history") == [(70,)]


def test_a_backlog_longer_than_a_monitor_remembers_is_redelivered_harmlessly(tmp_path):
    payloads = (b'{"samples": [1, %d]}' % number for number in range(2, 602))
    backlog = [MESSAGES[0]._replace(payload=each, mid=mid) for mid, each in enumerate(payloads, 1)]
    feed(tmp_path, backlog[:500])
    assert feed(tmp_path, [each._replace(redelivered=True) for each in backlog]).frame == 600


def test_a_full_disk_commits_nothing_of_a_batch(tmp_path):
    feed(tmp_path, MESSAGES[:5])
    with closing(Database(tmp_path)) as opened:
        opened.connection.execute("PRAGMA max_page_count = 1")
        with pytest.raises(sqlite3.Error) as caught:
            Pipeline(opened, SETTINGS, {}, Counts()).handle(MESSAGES[5:])
        assert "the disk is full" in opened.explain(caught.value)
    assert feed(tmp_path, []).frame == 5
    assert query(tmp_path, "SELECT count(*) FROM history UNION SELECT count(*) FROM outbox") == [
        (5,)
    ]


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StorageError, match=r"cannot write to .*file"):
        Database(tmp_path / "file" / "state")


def test_a_second_agent_on_the_folder_is_refused(tmp_path):
    with closing(Database(tmp_path)), pytest.raises(StorageError, match="another agent is using"):
        Database(tmp_path)


def test_a_damaged_database_is_set_aside_and_never_deleted(tmp_path, caplog):
    (tmp_path / FILE_NAME).write_bytes(b"scrambled" * 1000)
    assert feed(tmp_path, MESSAGES[:3]).frame == 3
    assert [path.read_bytes() for path in tmp_path.glob("damaged-*.db")] == [b"scrambled" * 1000]
    assert "set aside" in caplog.text


def test_a_newer_database_is_left_alone(tmp_path):
    feed(tmp_path, MESSAGES[:3])
    query(tmp_path, "PRAGMA user_version = 99")
    with pytest.raises(StorageError, match="upgrade bearingwatch"):
        Database(tmp_path)


def test_a_migration_runs_once_and_whole_or_not_at_all(tmp_path, monkeypatch):
    feed(tmp_path, MESSAGES[:3])
    released = list(database.MIGRATIONS)
    monkeypatch.setattr(
        database, "MIGRATIONS", [*released, "CREATE TABLE notes (text); SELECT nonsense"]
    )
    with pytest.raises(StorageError):
        Database(tmp_path)
    monkeypatch.setattr(database, "MIGRATIONS", [*released, "CREATE TABLE notes (text)"])
    assert [feed(tmp_path, [message]).frame for message in MESSAGES[3:5]] == [4, 5]
    assert query(tmp_path, "PRAGMA user_version") == [(len(released) + 1,)]


def test_old_history_is_thinned_to_its_landmarks(tmp_path):
    reading = Reading({"x": {"rms": 1.0}})
    status = Monitor(FAILING.settings()).update_reading(reading).status
    with closing(Database(tmp_path)) as opened, opened.transaction():
        for frame in range(1, 1001):
            history.append(
                opened.connection, frame, structs.replace(status, frame=frame), reading, keep=100
            )
        kept = [row.frame for row in history.rows(opened.connection, "pump", status.run_id)]
    assert kept == [*range(1, 301), *range(400, 901, 100), *range(901, 1001)]


@pytest.mark.parametrize(("cap_mb", "count"), [(100, 10), (0.05, 3)])
def test_waveforms_around_alarms_are_kept_within_the_cap(tmp_path, cap_mb, count):
    feed(tmp_path, MESSAGES, structs.replace(SETTINGS, storage=StorageSettings(evidence_mb=cap_mb)))
    with database.reading(tmp_path) as connection:
        frames = [frame for _, _, frame, _ in evidence.waveforms(connection)]
    alarm = first_alarm(each.status for each in assess(FAILING)).frame
    assert count - 1 <= len(frames) <= count
    assert ({alarm - 1, alarm, alarm + 2} <= set(frames)) == (cap_mb == 100)
