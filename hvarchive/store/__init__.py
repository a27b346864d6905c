"""The durable record of what the archives decided, in SQLite."""

DEFAULT_DATA_DIR = "hvarchive-data"
