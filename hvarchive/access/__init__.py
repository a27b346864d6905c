"""Who may talk to a daemon: CURVE keys, the folder that admits them, and connection files."""
