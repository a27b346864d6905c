"""One module per command or group. Each imports what it needs only when it runs."""
