"""The durable record of what the archives decided, in SQLite."""
