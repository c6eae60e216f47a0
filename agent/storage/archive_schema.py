"""The tables of the archive, as the second migration adds them."""

ARCHIVE_TABLES = """
    ALTER TABLE history ADD COLUMN load REAL;
    ALTER TABLE history ADD COLUMN normal BLOB;  -- The top of each series' normal range.
    CREATE TABLE rollups (
        sensor TEXT NOT NULL,
        last INTEGER NOT NULL,      -- `sequence` in history, as is `first`.
        first INTEGER NOT NULL,
        run_id TEXT NOT NULL,
        start_s REAL NOT NULL,
        end_s REAL NOT NULL,
        frames INTEGER NOT NULL,
        stopped INTEGER NOT NULL,   -- How many of the frames were at rest.
        state INTEGER NOT NULL,     -- The gravest among them, as a place in rollups.STATES.
        channels TEXT NOT NULL,     -- Their names, in JSON.
        extremes BLOB NOT NULL,     -- float32: (lowest, highest, normal) x channels x series
        PRIMARY KEY (sensor, last)
    ) WITHOUT ROWID;
    CREATE TABLE captures (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        sensor TEXT NOT NULL,
        run_id TEXT NOT NULL,
        frame INTEGER NOT NULL,
        time_s REAL NOT NULL,
        state TEXT NOT NULL,
        is_reference INTEGER NOT NULL,
        level_g REAL NOT NULL,
        shaft_rpm REAL,
        size INTEGER NOT NULL,
        payload BLOB NOT NULL       -- Last, so that listing captures reads no samples.
    );
    CREATE INDEX captures_by_sensor ON captures (sensor, size, state);
    CREATE TABLE logbook (
        id INTEGER PRIMARY KEY,
        sensor TEXT NOT NULL,
        run_id TEXT NOT NULL,
        frame INTEGER NOT NULL,
        time_s REAL NOT NULL,
        action TEXT NOT NULL,       -- A command's, or note or no_fault.
        who TEXT,
        via TEXT NOT NULL,          -- page or mqtt
        text TEXT NOT NULL
    );
    CREATE INDEX logbook_by_sensor ON logbook (sensor, id)
"""
