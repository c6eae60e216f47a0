"""The SQLite database: state, history, evidence and the outbox."""
